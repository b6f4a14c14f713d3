"""Find the one table or GIS file in an archive, and unpack no more than is safe."""

import bz2
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any

from .._core.checks import suggestion
from .._core.errors import Doubt, GeoElsaError, listed
from .._core.plain_paths import SHAPEFILE_PARTS, scratch_folder
from .formats import readers
from .limits import room_for, too_large_error

_COMPRESSED: dict[str, Callable[..., Any]] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
ARCHIVES = (".zip", *_COMPRESSED)
# A GIS file goes before a table, and that before text, which is often only a note on the data.
_RANKS = ("shapes", "table", "text")
_NO_FILE = re.compile(r"(^|/)(__MACOSX|\._)|/$")
_DAMAGE = zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError
_MOST_DEPTH, _MOST_INNER_ARCHIVES = 3, 500


@dataclass(frozen=True)
class _Member:
    archive: Path
    name: str  # in that archive; empty if it is one compressed file
    shown: PurePosixPath  # through all the archives around it


class _Unpacker:
    """Only ever writes to names of its own making, in its own folder."""

    def __init__(self, path: Path, folder: Path) -> None:
        self._path, self._folder, self._count = path, folder, 0
        self._room = room_for(path)

    def members(self, archive: Path, shown: PurePosixPath, depth: int) -> list[_Member]:
        """All that it holds, also in the archives that it holds."""
        if depth > _MOST_DEPTH or self._count > _MOST_INNER_ARCHIVES:
            raise GeoElsaError(
                f"{self._path.name} nests archives more than {_MOST_DEPTH} deep, or holds more "
                f"than {_MOST_INNER_ARCHIVES} of them. If you trust it, unpack it yourself."
            )
        if archive.suffix.lower() == ".zip":
            with zipfile.ZipFile(archive) as opened:
                names = [name for name in opened.namelist() if not _NO_FILE.search(name)]
            packed = [_Member(archive, name, shown / name.lstrip("/")) for name in names]
        else:
            packed = [_Member(archive, "", shown.parent / archive.stem)]
        members = []
        for member in packed:
            if member.shown.suffix.lower() in ARCHIVES:
                members += self.members(self.unpack([member]), member.shown, depth + 1)
            else:
                members.append(member)
        return members

    def unpack(self, members: list[_Member]) -> Path:
        """Put a file and its companions in a new folder, and return the first."""
        self._count += 1
        (folder := self._folder / str(self._count)).mkdir()
        stem = re.sub(r"[^\w .-]", "_", members[0].shown.stem)[:100]
        targets = [folder / f"{stem}{member.shown.suffix.lower()}" for member in members]
        for member, target in zip(members, targets, strict=True):
            with self._open(member) as packed, target.open("wb") as file:
                while chunk := packed.read(1 << 22):
                    self._room -= len(chunk)
                    self._require_room(0)
                    file.write(chunk)
        return targets[0]

    @contextmanager
    def _open(self, member: _Member) -> Iterator[IO[bytes]]:
        if not member.name:
            with _COMPRESSED[member.archive.suffix.lower()](member.archive) as packed:
                yield packed
            return
        with zipfile.ZipFile(member.archive) as archive, archive.open(member.name) as packed:
            self._require_room(archive.getinfo(member.name).file_size)
            yield packed

    def _require_room(self, size: int) -> None:
        if size > self._room:
            raise too_large_error(self._path)


@contextmanager
def unpacked_member(path: Path, wanted: str | None) -> Iterator[tuple[Path, bool]]:
    """The file to read from an archive, and whether it was the name ``wanted`` that chose it."""
    with scratch_folder() as folder:
        try:
            unpacker = _Unpacker(path, folder)
            members = unpacker.members(path, PurePosixPath(), 1)
            chosen, is_named = _choose(members, wanted, path)
            names = {chosen.shown.stem + end for end in SHAPEFILE_PARTS[1:]}
            beside = (m for m in members if m.shown.parent == chosen.shown.parent)
            parts = [m for m in beside if m.shown.stem + m.shown.suffix.lower() in names]
            file = unpacker.unpack([chosen, *parts * (chosen.shown.suffix.lower() == ".shp")])
        except (*_DAMAGE, UnicodeError) as error:
            raise GeoElsaError(
                f"{path.name} cannot be unpacked: {str(error).rstrip('.')}. Check that it is "
                "complete, has no password, and has the right suffix."
            ) from error
        yield file, is_named


def _choose(members: list[_Member], wanted: str | None, path: Path) -> tuple[_Member, bool]:
    holds = {m: form.holds for m in members for form in readers(m.shown.suffix)[:1]}
    ranked = [[m for m in members if holds.get(m) == rank] for rank in _RANKS]
    if not any(ranked):
        raise GeoElsaError(
            f"{path.name} holds no table or GIS file, only "
            f"{listed((str(m.shown) for m in members), 4)}. Check that it is the right file."
        )
    named = [
        [m for m in rank if wanted in (m.shown.stem, m.shown.name, str(m.shown))] for rank in ranked
    ]
    best = next(filter(None, [*named, *ranked]))
    has_layers = len(best) == 1 and best[0].shown.suffix.lower() == ".gpkg"
    if wanted is not None and not any(named) and not has_layers:
        raise GeoElsaError(
            f"There is no layer {wanted!r}. {suggestion(wanted, (m.shown.name for m in best))}"
        )
    best = [m for m in best if m.shown.name.lower() == f"{path.stem}.shp".lower()] or best
    if len(best) > 1:
        raise Doubt(
            f"{path.name} holds {listed(str(m.shown) for m in best)}. Choose one with layer=.",
            "layer",
        )
    return best[0], any(named)
