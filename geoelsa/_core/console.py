"""Text for an output that cannot show every character."""

import codecs
import sys
import unicodedata

PLAINER = "geoelsa-plainer"  # as the ``errors`` of an encoding
_SPELLINGS = {
    "≤": "<=",
    "≥": ">=",
    "–": "-",
    "−": "-",
    "—": "-",
    "…": "...",
    "·": "-",
    "×": "x",
    "µ": "u",
    "°": " deg",
}


def _plainer(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    character = error.object[error.start]
    bare = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
    return _SPELLINGS.get(character) or bare or "?", error.start + 1


codecs.register_error(PLAINER, _plainer)


def printable(text: str) -> str:
    """The text in characters that standard output can take."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, PLAINER).decode(encoding)


class Printable(str):
    """Text that stays as it is, but prints in plainer characters where it has to."""

    __slots__ = ()

    def __str__(self) -> str:
        return printable(self[:])
