"""Numbers as people write them: with either decimal mark, grouped digits, or as degrees."""

import re
from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from .._core.arrays import Bools

EXACT_IN_A_FLOAT = 2**53
_SPACERS = " '’\u00a0\u202f\u2009"
_MOST_DOTTED_CODES = 500  # of those that end in a zero


def _style(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{group}{_SPACERS}]\d{{3}})+)"
    return re.compile(rf"[-+−–]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?")


_STYLES = {".": _style(".", ","), ",": _style(",", ".")}
_PART = r"(\d+(?:[.,]\d+)?)"
_DEGREES = re.compile(
    rf"([NSEW])?\s*(-)?{_PART}\s*[°º]?\s*(?:(?<=[°º\s]){_PART}\s*['′’]?\s*(?:{_PART}\s*(?:[\"″”]|'')?)?)?\s*([NSEW])?",
    re.IGNORECASE,
)


def possible_marks(cell: str) -> str:
    """The decimal marks under which the cell is a number: "", ".", "," or both."""
    return "".join(mark for mark, style in _STYLES.items() if style.fullmatch(cell))


def read_with(text: pa.Array, mark: str) -> Bools:
    """Which cells are numbers under a decimal mark."""
    return np.array(pc.match_substring_regex(text, f"^(?:{_STYLES[mark].pattern})$"), bool)


def plain_numbers(text: pa.Array, mark: str) -> pa.Array:
    """Numbers under a decimal mark, spelled as a program would."""
    text = pc.replace_substring_regex(text, f"[{_SPACERS}{',' if mark == '.' else '.'}]|^\\+", "")
    return pc.replace_substring(pc.replace_substring_regex(text, "^[−–]", "-"), ",", ".")


def listed_numbers(words: Iterable[str]) -> list[float]:
    """The numbers among some words."""
    spelled = ((pa.array([word]), marks[0]) for word in words if (marks := possible_marks(word)))
    return [float(plain_numbers(*spelling)[0].as_py()) for spelling in spelled]


def is_padded_or_long(text: pa.Array) -> bool:
    """Whether some cell has what a number could not keep: a leading zero, or too many digits."""
    sizes = pc.binary_length(text)
    is_odd = pc.or_(pc.and_(pc.starts_with(text, "0"), pc.greater(sizes, 1)), pc.greater(sizes, 15))
    return bool(pc.any(is_odd).as_py())


def are_identifiers(text: pa.Array) -> bool:
    """Whether cells are all digits, and numbers could not stand for them."""
    return is_padded_or_long(text) and bool(pc.all(pc.ascii_is_decimal(text)).as_py())


def merging_cells(text: pa.ChunkedArray) -> tuple[str, str] | None:
    """Two cells such as 3.1 and 3.10, which as codes would differ and as numbers would not."""
    with_zero = text.filter(pc.ends_with(text, "0")).unique()
    if not 0 < len(with_zero) <= _MOST_DOTTED_CODES:
        return None
    longer = with_zero.filter(pc.match_substring_regex(with_zero, r"^\d+\.\d?[1-9]0{1,2}$"))
    if not len(longer):
        return None
    shorter = pc.utf8_rtrim(longer, "0")
    distinct = text.unique()
    twins = pc.is_in(shorter, distinct)
    if len(distinct) > 10 * _MOST_DOTTED_CODES or not pc.any(twins).as_py():
        return None
    return shorter.filter(twins)[0].as_py(), longer.filter(twins)[0].as_py()


def as_series(numbers: pa.Array | pa.ChunkedArray) -> pd.Series:
    """One that can be edited. ``to_pandas`` may lend Arrow's own memory, which is read-only."""
    return pd.Series(np.require(np.asarray(numbers), requirements="W"), copy=False)


def unrounded(digits: pa.Array) -> pd.Series:
    """Whole numbers that floats would round, in the first type that holds them all."""
    for kind, with_gaps in ((pa.int64(), pd.Int64Dtype()), (pa.uint64(), pd.UInt64Dtype())):
        with suppress(pa.ArrowInvalid):
            whole = digits.cast(kind)
            if whole.null_count:
                return whole.to_pandas(types_mapper={kind: with_gaps}.get)
            return as_series(whole)
    return pd.Series([cell and int(cell) for cell in digits.to_pylist()], dtype=object)


def gaps_would_round(column: pd.Series) -> bool:
    """A gap turns whole numbers into floats, unless ``convert_dtypes`` has made room for it."""
    is_whole = column.dtype.kind in "iu"
    return is_whole and not column.between(-EXACT_IN_A_FLOAT, EXACT_IN_A_FLOAT).all()


def type_for_all(columns: list[pd.Series]) -> str:
    """The first type with room for gaps and for these numbers, none of them rounded if whole."""
    converted = [column.convert_dtypes() for column in columns]
    if any(column.dtype.kind == "f" for column in converted):
        return "Float64"
    if all(int(column.max()) <= np.iinfo(np.int64).max for column in converted):
        return "Int64"
    return "UInt64" if all(column.min() >= 0 for column in converted) else "object"


def ends_in_o(cell: str) -> bool:
    """Whether degrees have the letter O, which is west in some languages and east in others."""
    return to_degrees(re.sub(r"^[Oo]|[Oo]$", "W", cell.strip())) is not None


def to_degrees(cell: str) -> float | None:
    """Such as 53.5°N or 9° 41′ 6″ E."""
    match = _DEGREES.fullmatch(cell)
    if not match or not re.search(r"[°ºNSEWnsew]", cell):
        return None
    parts = [float((part or "0").replace(",", ".")) for part in match.groups()[2:5]]
    is_negative = match[2] or (match[1] or match[6] or "N").upper() in "SW"
    return (parts[0] + parts[1] / 60 + parts[2] / 3600) * (-1 if is_negative else 1)
