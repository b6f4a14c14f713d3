"""Write beside a file and rename, so that a failure leaves the old one whole."""

import os
import shutil
import sqlite3
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from .._core.errors import GeoElsaError
from .._core.plain_paths import RASTER_SIDECARS, companions, in_case_of, namesakes, writable


def check_target(path: str | os.PathLike[str], suffixes: Sequence[str]) -> Path:
    """The path to write to, if its folder exists and its suffix is known."""
    target = Path(path).expanduser()
    if target.suffix.lower() not in suffixes:
        raise GeoElsaError(
            f"{target.name} has no suffix that can be written. Use one of {', '.join(suffixes)}."
        )
    if not target.parent.is_dir():
        raise GeoElsaError(f"There is no folder {str(target.parent)!r}. Make it first.")
    if target.is_dir():
        raise GeoElsaError(f"{str(target)!r} is a folder. Give the name of a file.")
    for file in (file for file in [target, *companions(target)] if file.exists()):
        if not (os.access(file, os.W_OK) and file.stat().st_mode & 0o222):  # a rename never asks
            raise GeoElsaError(f"{file.name} is read-only. Choose another name, or allow writing.")
    return target


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """Yield a draft to write, with a plain path. It then replaces the target and its companions."""
    real, suffix = target.resolve(), target.suffix.lower()  # through a link, not over it
    with naming_failures(target), _folder_beside(real) as folder:
        (drafts := folder / "new").mkdir()
        with writable(drafts) as plain:
            yield plain / f"draft{suffix}"
        _move_in(drafts, real, suffix)


@contextmanager
def naming_failures(target: Path) -> Iterator[None]:
    """Turn the errors of a disk or a library into ones that name the file and the fix."""
    try:
        yield
    except UnicodeError as error:
        raise GeoElsaError(
            f"{target.name} could not be written: some text is not valid Unicode. Any earlier "
            'file is unchanged. Mend it with .str.encode("utf-8", "replace").str.decode("utf-8").'
        ) from error
    except (OSError, RuntimeError, sqlite3.Error) as error:  # GDAL's errors are RuntimeErrors
        reason = getattr(error, "strerror", None) or str(error).partition("\n")[0]
        raise GeoElsaError(
            f"{target.name} could not be written: {reason.rstrip('.')}. Any earlier file is "
            "unchanged. Check the free space and the permissions, or try another format."
        ) from error


@contextmanager
def _folder_beside(target: Path) -> Iterator[Path]:
    """A folder for drafts. On Windows a file would take a private folder's permissions with it."""
    folder = target.with_name(f".geoelsa-{uuid.uuid4().hex[:12]}")
    folder.mkdir(0o777 if os.name == "nt" else 0o700)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _final_name(draft: Path, target: Path, suffix: str) -> Path:
    end = draft.name.removeprefix("draft")
    if end.startswith(suffix):
        return target.with_name(target.name + end.removeprefix(suffix))
    return target.with_suffix(in_case_of(target, end))


def _move_in(drafts: Path, target: Path, suffix: str) -> None:
    moves = {draft: _final_name(draft, target, suffix) for draft in drafts.iterdir()}
    outdated = [
        file
        for file, end in companions(target).items()
        if suffix == ".shp" or end.endswith(RASTER_SIDECARS)
    ]
    if outdated and not target.exists() and (others := namesakes(target)):
        raise GeoElsaError(
            f"{outdated[0].name} belongs to {others[0].name}, and {target.name} would replace it. "
            "Choose another name."
        )
    for draft, final in moves.items():
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        if final.exists():
            shutil.copymode(final, draft)
    if len(moves) == 1 and not outdated:
        next(iter(moves)).replace(target)
        return
    # Several files cannot be renamed at once, so keep the old ones until all new ones are in.
    old = {
        path: drafts.parent / path.name for path in {*moves.values(), *outdated} if path.exists()
    }
    try:
        for path, aside in old.items():
            if path.exists():  # names that differ only in case may be one file
                path.replace(aside)
        for draft, final in moves.items():
            draft.replace(final)
    except BaseException:
        for draft, final in moves.items():
            if not draft.exists():
                final.unlink(missing_ok=True)
        for path, aside in old.items():
            if aside.exists():
                aside.replace(path)
        raise
