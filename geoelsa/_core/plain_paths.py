"""Show GDAL only paths that it takes literally.

GDAL and its wrappers read "!", "#", "?", braces and more as parts of an address, and prefer a
lower-case namesake to the file that was asked for. Any such path is reached through a link.
"""

import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .errors import GeoElsaError

SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg", ".qix", ".sbn", ".sbx", ".qpj")
# These follow a file's whole name, as in map.tif.ovr.
RASTER_SIDECARS = (".ovr", ".aux.xml", ".msk", ".msk.ovr")

_PLAIN = re.compile(r"(?:[A-Za-z]:)?[\w /\\.,()+~'&@-]*")


def _is_plain(path: Path) -> bool:
    text = str(path)
    return bool(_PLAIN.fullmatch(text)) and not text.startswith("/vsi")


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A new folder with a plain path, which is removed afterwards."""
    usual = tempfile.gettempdir()
    parents = map(
        Path,
        [
            usual,
            *(["/tmp", "/var/tmp"] if os.name == "posix" else []),
            os.environ.get("PUBLIC", usual),
        ],
    )
    if not (parent := next((p for p in parents if _is_plain(p) and os.access(p, os.W_OK)), None)):
        raise GeoElsaError(f"GDAL cannot work in {usual!r}. Set TMPDIR to a plainer folder.")
    with tempfile.TemporaryDirectory(prefix="geoelsa-", dir=parent) as folder:
        yield Path(folder)


def in_case_of(path: Path, suffix: str) -> str:
    """A suffix in upper case if the path's own is."""
    return suffix.upper() if path.suffix.isupper() else suffix


def namesakes(path: Path) -> list[Path]:
    """The other files whose names differ from this one's only in the case of the suffix."""
    return [
        other
        for other in path.parent.iterdir()
        if other.stem == path.stem
        and other.suffix.lower() == path.suffix.lower()
        and not (path.exists() and other.samefile(path))
    ]


def companions(path: Path) -> dict[Path, str]:
    """The existing files that belong with one, each with what follows the stem in its name."""
    suffix = path.suffix.lower()
    if suffix != ".shp":
        ends = (*RASTER_SIDECARS, "-wal", "-shm")
        companions = {path.with_name(path.name + end): suffix + end for end in ends}
        companions |= {
            path.with_suffix(end): end for end in (".tfw",) if suffix in (".tif", ".tiff")
        }
        return {file: end for file, end in companions.items() if file.is_file()}
    # Parts in another case are its own too, unless a namesake has the better claim.
    is_alone, parts = not namesakes(path), {}
    for file in sorted(
        path.parent.iterdir(), key=lambda file: file.suffix == in_case_of(path, file.suffix.lower())
    ):
        end = file.suffix.lower()
        is_own = is_alone or file.suffix == in_case_of(path, end)
        if file.stem == path.stem and end in SHAPEFILE_PARTS[1:] and is_own:
            parts[file] = end
    return parts


@contextmanager
def readable(path: Path) -> Iterator[Path]:
    """A plain path to a file, with its companions beside it."""
    path = path.absolute()
    has_rivals = path.suffix.lower() == ".shp" and (path.suffix != ".shp" or namesakes(path))
    if _is_plain(path) and not has_rivals:
        yield path
        return
    with scratch_folder() as folder:
        files = {end: file for file, end in companions(path).items()} | {path.suffix.lower(): path}
        for end, file in files.items():
            try:
                (folder / f"data{end}").symlink_to(file)
            except OSError:  # Windows grants links to few users
                shutil.copyfile(file, folder / f"data{end}")
        yield folder / f"data{path.suffix.lower()}"


@contextmanager
def writable(folder: Path) -> Iterator[Path]:
    """A plain path to a folder. What is written there ends up in the folder itself."""
    if _is_plain(folder):
        yield folder
        return
    with scratch_folder() as scratch:
        link = scratch / "drafts"
        try:
            link.symlink_to(folder, target_is_directory=True)
        except OSError:
            link.mkdir()
        yield link
        for file in [] if link.is_symlink() else list(link.iterdir()):
            shutil.copyfile(file, folder / file.name)  # a move would keep private permissions
