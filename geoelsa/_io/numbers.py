"""Numbers as people write them: with either decimal mark, grouped digits, or as degrees."""

import re
from collections.abc import Iterable


def _style(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{group} '’\u00a0\u202f\u2009]\d{{3}})+)"
    return re.compile(rf"[-+−–]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?")


_STYLES = {".": _style(".", ","), ",": _style(",", ".")}
_SIGNS = {"−": "-", "–": "-"} | dict.fromkeys(" '’\u00a0\u202f\u2009")
_CLEANERS = {
    ".": str.maketrans(_SIGNS | {",": None}),
    ",": str.maketrans(_SIGNS | {".": None, ",": "."}),
}
_PART = r"(\d+(?:[.,]\d+)?)"
_DEGREES = re.compile(
    rf"([NSEW])?\s*(-)?{_PART}\s*[°º]?\s*(?:(?<=[°º\s]){_PART}\s*['′’]?\s*(?:{_PART}\s*(?:[\"″”]|'')?)?)?\s*([NSEW])?",
    re.IGNORECASE,
)


def possible_marks(cell: str) -> str:
    """The decimal marks under which the cell is a number: "", ".", "," or both."""
    return "".join(mark for mark, style in _STYLES.items() if style.fullmatch(cell))


def to_number(cell: str, mark: str) -> float:
    plain = cell.translate(_CLEANERS[mark])
    return int(plain) if plain.lstrip("+-").isdigit() else float(plain)


def to_degrees(cell: str) -> float | None:
    """Such as 53.5°N or 9° 41′ 6″ E."""
    match = _DEGREES.fullmatch(cell)
    if not match or not re.search(r"[°ºNSEWnsew]", cell):
        return None
    parts = [float((part or "0").replace(",", ".")) for part in match.groups()[2:5]]
    is_negative = match[2] or (match[1] or match[6] or "N").upper() in "SW"
    return (parts[0] + parts[1] / 60 + parts[2] / 3600) * (-1 if is_negative else 1)


def is_identifier(cells: Iterable[str]) -> bool:
    """Digits that a number could not keep: leading zeros, or too many."""
    cells = list(cells)
    return all(map(str.isdigit, cells)) and any(
        (len(cell) > 1 and cell[0] == "0") or len(cell) > 15 for cell in cells
    )
