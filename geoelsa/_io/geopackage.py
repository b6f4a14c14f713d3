"""Keep other programs out of a GeoPackage while it is being replaced."""

import glob
import os
import re
import sqlite3
import sys
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from .._core.errors import GeoElsaError

_PATIENCE = 1.0  # seconds


@contextmanager
def one_saver(target: Path) -> Iterator[None]:
    """Savers take turns, or the later would replace the file with a copy that lacks a layer."""
    folder = target.resolve().parent
    if sys.platform == "win32":  # where the second saver is refused
        lock = os.open(folder / f".{target.name}.lock", os.O_CREAT | os.O_EXCL | os.O_TEMPORARY)
    else:
        import fcntl

        fcntl.flock(lock := os.open(folder, os.O_RDONLY), fcntl.LOCK_EX)
    try:
        yield
    finally:
        os.close(lock)


@contextmanager
def locked_copy(target: Path) -> Iterator[Callable[[Path], None]]:
    """Lock a GeoPackage, if there is one, and yield a function that copies it to a draft.

    A program that kept it open would go on to write into a file that is gone.
    """
    real = target.resolve()
    if not real.exists() or not real.stat().st_size:
        yield lambda draft: None
        return
    in_use = GeoElsaError(f"{target.name} is open in another program. Close it there first.")
    if _is_open_anywhere(real):
        raise in_use
    with closing(sqlite3.connect(real, timeout=_PATIENCE, isolation_level=None)) as old:
        try:
            # In this mode the lock outlasts its transaction, in every journal mode.
            old.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; COMMIT")
            old.execute("PRAGMA journal_mode = DELETE")  # so that no log outlives the old file
        except sqlite3.Error as error:
            if "locked" in str(error):
                raise in_use from error
            raise GeoElsaError(
                f"{target.name} cannot be opened to add a layer ({error}). Choose another name."
            ) from error

        def copy_to(draft: Path) -> None:
            with closing(sqlite3.connect(draft)) as new:
                old.backup(new)
            if os.name == "nt":  # where an open file cannot be replaced, which is guard enough
                old.close()

        yield copy_to


def _is_open_anywhere(path: Path) -> bool:
    """An idle connection holds no lock, but Linux lists it."""
    for folder in glob.glob("/proc/[0-9]*/fd"):  # noqa: PTH207 (which skips what is not ours to see)
        for link in glob.glob(f"{folder}/*"):  # noqa: PTH207
            with suppress(OSError):
                if Path(link).readlink() == path:
                    return True
    return False


def usual_layer(path: Path) -> str:
    """The file's name, unless a layer may not start as it does."""
    return path.stem if re.match(r"(?!gpkg|sqlite_)\w", path.stem) else f"layer {path.stem}"


def tables_in(path: Path) -> set[str]:
    """The names of its layers and other contents, in lower case."""
    if not path.exists():
        return set()
    with closing(sqlite3.connect(path)) as database:
        rows = database.execute("SELECT table_name FROM gpkg_contents")
        return {name.lower() for (name,) in rows}
