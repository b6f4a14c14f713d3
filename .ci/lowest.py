"""Print the lowest version of every dependency that pyproject.toml allows, as pip constraints."""

import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = [project["optional-dependencies"][name] for name in ("plot", "raster", "dask", "simulate")]
for requirement in (each for group in (project["dependencies"], *extras) for each in group):
    name, version = requirement.split(">=")
    print(f"{name}=={version}")
print("zarr<3")  # only tests use it, and the lowest xarray cannot write with a later one
