"""The text of a file."""

import codecs

import webencodings

from .errors import Doubt, GeoElsaError


def decoded(data: bytes, encoding: str | None = None, fix: str = "") -> str:
    """As its byte-order mark says, or else the ``encoding``, or else as UTF-8."""
    fix = fix or 'Pass its own encoding=, such as encoding="cp1252" for a Western file from Excel.'
    try:
        codec = codecs.lookup(encoding or "utf-8")
        text, _ = webencodings.decode(data, webencodings.Encoding("", codec), "strict")
    except LookupError as error:
        raise GeoElsaError(
            f'encoding={encoding!r} is not known. Try one such as "cp1252".'
        ) from error
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise Doubt(f"Line {line} is not valid {encoding or 'UTF-8'}. {fix}", "encoding") from error
    if "\0" in text[:2]:
        raise Doubt(
            "Line 1 has zero bytes, as in UTF-32, or in UTF-16 without its mark. Save the file as "
            'UTF-8, or pass encoding="utf-16-le".',
            "encoding",
        )
    return text.lstrip("\ufeff").rstrip("\x1a\0")
