"""From the bytes of a text file to its text."""

import codecs
import re
from contextlib import suppress
from pathlib import Path

import numpy as np
import pyarrow as pa

from .._core.errors import Doubt, GeoElsaError, warn

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = (
    "cp1250 cp1251 cp1252 cp1253 cp1254 cp1255 cp1256 cp850 mac_roman cp932 gb18030 big5 cp949"
)
_FOREIGN_WORD = re.compile(rb"[A-Za-z]*[\x80-\xff][A-Za-z\x80-\xff]*")
# Western text has accents singly, among plain letters, and a few signs for units and prices.
_WESTERN_WORD = re.compile(r"[A-ZÀ-ÞŒ]*[a-zß-ÿœ]*(?:[°µ²³€£’‘“”„–—−·×±‰\xa0][A-Za-z]*)*")


def read_bytes(path: Path) -> memoryview:
    """In Arrow's memory, which takes a large file in half the time that ``bytes`` would."""
    with path.open("rb") as file:
        data = memoryview(pa.allocate_buffer(path.stat().st_size)).cast("B")
        data = data[: file.readinto(data)]
        rest = file.read()  # a pipe has no size, and a logger's file grows
    return memoryview(bytes(data) + rest) if rest else data


def as_utf8(data: memoryview, encoding: str | None) -> memoryview:
    """A file's text as UTF-8 without marks at its ends, and with no copy if it is that already."""
    declared = encoding or _evident_encoding(data)
    if declared in (None, "utf-8") and data[-1:] not in (b"\x1a", b"\x00"):
        text = data
        while text[:3] == codecs.BOM_UTF8:
            text = text[3:]
        ends = pa.py_buffer(np.array([0, len(text)], np.int64))
        with suppress(pa.ArrowInvalid):
            pa.Array.from_buffers(pa.large_string(), 1, [None, ends, pa.py_buffer(text)]).validate(
                full=True
            )
            return text
    return memoryview(_decode(bytes(data), declared).encode())


def _decode(data: bytes, declared: str | None) -> str:
    """A file's text. Without a declared encoding it is UTF-8, or else in a code page."""
    try:
        text = data.decode(declared or "utf-8")
    except LookupError as error:
        raise GeoElsaError(
            f'encoding={declared!r} is not known. Try one such as "cp1252".'
        ) from error
    except UnicodeDecodeError as error:
        # Text that is mostly good UTF-8 has a damaged byte, not another encoding.
        lenient = data.decode("utf-8", "replace")
        if declared or len(re.findall(r"[^\x00-\x7f]", lenient)) > 2 * lenient.count("\ufffd"):
            line = data.count(b"\n", 0, error.start) + 1
            raise Doubt(
                f"Line {line} is not valid {declared or 'UTF-8'}. Correct it, or pass "
                "the file's own encoding=.",
                "encoding",
            ) from error
        text = _decode_legacy(data)
    return text.lstrip("\ufeff").rstrip("\x1a\x00")


def _evident_encoding(data: memoryview) -> str | None:
    start = bytes(data[:2000])
    for mark, name in _MARKS.items():
        if start.startswith(mark):
            return name
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 8:  # UTF-16 pads plain letters with zeros
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_legacy(data: bytes) -> str:
    """Code pages cannot be told apart for certain, so the guess is never silent."""
    words = list(
        dict.fromkeys(_FOREIGN_WORD.findall(data[:1_000_000]) or _FOREIGN_WORD.findall(data))
    )
    as_western = [word.decode("cp1252", "replace") for word in words]
    encoding = "cp1252"
    if not all(_WESTERN_WORD.fullmatch(w) and not re.search("[À-ÿ]{4}", w) for w in as_western):
        from charset_normalizer import from_bytes

        lines = b"\n".join(line for line in data.splitlines() if not line.isascii())
        cells = b" ".join(dict.fromkeys(re.split(rb"[,;\t\n]", lines[:200_000])))
        sample = b" ".join(cell for cell in cells.split(b" ") if not cell.isascii())
        best = from_bytes(sample, cp_isolation=_CODE_PAGES.split()).best()
        encoding = best.encoding if best else encoding
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        raise Doubt(
            "The file is not UTF-8, and its code page is unclear. Pass encoding=, "
            "or save it as UTF-8.",
            "encoding",
        ) from error
    example = re.search(r"\w*[^\x00-\x7f]\w*", text)
    warn(
        f"The file is not UTF-8 and was read as {encoding}, which gives "
        f'{example[0] if example else ""!r}. Pass encoding="{encoding}" to confirm, or another.',
        settled_by="encoding",
    )
    return text
