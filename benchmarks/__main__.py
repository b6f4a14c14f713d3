"""python -m benchmarks [NAME ...]: with no name, every speed benchmark."""

import argparse
import importlib
import os
import platform
import warnings

SPEED = [
    "local",
    "whole_map",
    "columns",
    "neighbors",
    "reading",
    "startup",
    "curves",
    "stations",
    "series",
    "conclusions",
    "pictures",
    "scaling",
    "rasters",
    "cluster",
]
TABLES = [
    "naimi",
    "wang",
    "entropogram",
    "false_alarms",
    "findings",
    "ranks",
    "rates",
    "census",
    "in_time",
    "changing",
    "faults",
]


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("names", nargs="*", help=f"of {', '.join(SPEED + TABLES)}, or tables")
    names = parser.parse_args().names or SPEED
    names = [each for name in names for each in (TABLES if name == "tables" else [name])]
    if unknown := set(names) - {*SPEED, *TABLES}:
        parser.error(f"there is no benchmark {unknown.pop()!r}")
    print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores")
    for name in names:
        module = importlib.import_module(f"benchmarks.{name}")
        warnings.simplefilter("ignore")  # islands and the like are part of the data
        print(f"\n## {module.__doc__.splitlines()[0]}", flush=True)
        module.run()


if __name__ == "__main__":
    main()
