"""Give each column of cells its type: numbers, dates, truth values or text."""

import re
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from .._core.arrays import Bools, Floats, Ints
from .._core.errors import Doubt, warn
from .._time.clock import with_offsets
from .._variables.fills import suspected_fills
from .dates import evident_order, from_day_numbers, is_date_name, read_dates
from .numbers import (
    EXACT_IN_A_FLOAT,
    are_identifiers,
    as_series,
    is_padded_or_long,
    listed_numbers,
    masked,
    merging_cells,
    plain_numbers,
    read_with,
    to_degrees,
    unrounded,
)
from .options import ReadOptions
from .sheets import as_mask, trimmed

_MISSING = {"", "n/a", "n.a.", "n.a", "<na>", "\\n", "(null)", "(blank)"}
_MISSING |= {"#n/a", "#na", "#nv", "#value!", "#div/0!", "#ref!", "#num!", "#name?", "#null!"}
# As programs spell them. Otherwise they are missing only among numbers: Nan is also a province.
_PROGRAMS_MISSING = {"nan", "NaN", "NaT", "null", "NULL"}
_MISSING_AMONG_NUMBERS = {word.lower() for word in _PROGRAMS_MISSING}
# Missing among numbers, but among words they could be a class: NA is also Namibia.
_MAYBE_MISSING = {"na", "none", "nil", "missing", "nd", "n.d.", "k.a.", "nodata", "no data"}
_MAYBE_MISSING |= {"-", "--", "---", "–", "—", ".", "..", "...", "?"}
# The US Census Bureau's marks for an estimate or a margin that it does not give.
_CENSUS_MISSING = {"**", "***", "*****", "(x)", "n"}
_OPEN_ENDED = r"^(?:\d+|\d{1,3}(?:,\d{3})+)[-+]$"
_INFINITE = {"inf", "+inf", "-inf"}
_ID_NAME = re.compile(r"(^|[\W_])(id|code|no|nr|zip|fips|geoid|station|site|name)$", re.IGNORECASE)


_CELLS_THAT_TELL = 1000

T = TypeVar("T")


def _once(method: Callable[[Any], T]) -> Any:
    """``cached_property``, without the lock that makes columns on other threads wait in 3.11."""

    def get(self: Any) -> T:
        if method.__name__ not in self.__dict__:
            self.__dict__[method.__name__] = method(self)
        return self.__dict__[method.__name__]

    return property(get, doc=method.__doc__)


def _among(text: pa.Array, words: Iterable[str]) -> Bools:
    return as_mask(pc.is_in(text, pa.array(list(words), text.type)))


def _cast(text: pa.ChunkedArray, kind: pa.DataType) -> pa.ChunkedArray | None:
    """As numbers of a kind, if there are some cells and all are."""
    try:
        text[:_CELLS_THAT_TELL].drop_null()[:20].cast(kind)  # each cell that fails is slow
        return text.cast(kind) if text.null_count < len(text) else None
    except pa.ArrowInvalid:
        return None


class CellText(NamedTuple):
    """The cells of one column, before they have a type."""

    text: pa.ChunkedArray  # null where a cell is empty
    is_number: Bools | None  # the cells that a workbook holds as numbers
    line: Callable[[int], str]  # where a row is, for a message


class Cells:
    """One column of text. Plain numbers are cast at once, and all else by distinct cell."""

    def __init__(self, name: str, cells: CellText, options: ReadOptions) -> None:
        self.name, self._options = name, options
        self._text, self._is_number, self._line = cells
        self.fills: list[float] = []  # what was read as missing
        self.kept_fills: list[float] = []  # none: in text, every fill value is read as missing
        self.open_ended: list[str] = []  # what was read as its bound
        self.merged: tuple[str, str] | None = None  # two cells that became one number

    def where(self, cell: str) -> str:
        """A cell with its column and its line, for a message."""
        row = pc.index(trimmed(self._text), pa.scalar(cell, self._text.type)).as_py()
        return f"{cell!r} in column {self.name!r}, line {self._line(row)},"

    def first_line(self, rows: Bools) -> str:
        return self._line(int(np.argmax(rows)))

    @_once
    def _dictionary(self) -> pa.DictionaryArray:
        return self._text.dictionary_encode().combine_chunks()

    @_once
    def _encoded(self) -> tuple[pa.Array, Ints]:
        """The distinct cells, and each row's position among them. The last is the empty one."""
        encoded = self._dictionary
        distinct = pa.concat_arrays([trimmed(encoded.dictionary), pa.array([""], self._text.type)])
        return distinct, encoded.indices.fill_null(len(distinct) - 1).to_numpy()

    @property
    def _distinct(self) -> pa.Array:
        return self._encoded[0]

    @_once
    def _lower(self) -> pa.Array:
        return pc.utf8_lower(self._distinct)

    @_once
    def _present(self) -> Bools:
        """The distinct cells that are not plainly missing."""
        blanks = _MISSING | set(self._options.missing or [])
        return ~_among(self._lower, blanks) & ~_among(self._distinct, _PROGRAMS_MISSING)

    @_once
    def _filled(self) -> Bools:
        return self._present & ~_among(self._lower, _MAYBE_MISSING | _MISSING_AMONG_NUMBERS)

    @_once
    def _exact(self) -> Bools:
        """Those that are numbers whatever the decimal mark."""
        exact = _among(self._lower, _INFINITE) & self._filled
        if self._is_number is not None:
            exact[self._encoded[1][self._is_number]] = True
        return exact & self._filled

    @_once
    def _readable(self) -> dict[str, Bools]:
        """For each decimal mark, the other cells that are numbers under it."""
        return {
            mark: read_with(self._distinct, mark) & self._filled & ~self._exact for mark in ".,"
        }

    @_once
    def _numeric(self) -> Bools:
        return self._exact | self._readable["."] | self._readable[","]

    @_once
    def _open(self) -> Bools:
        return as_mask(pc.match_substring_regex(self._distinct, _OPEN_ENDED)) & self._filled

    @_once
    def _is_numeric(self) -> bool:
        words = self._filled & ~self._numeric
        if not words.any():
            return True
        return bool(
            self._numeric.any()
            and not (words & ~_among(self._lower, _CENSUS_MISSING) & ~self._open).any()
        )

    @_once
    def _plain(self) -> tuple[pd.Series, set[str]] | None:
        """The numbers and their evident mark, if a program spelled them, beyond doubt."""
        text, options = self._text, self._options
        if options.decimal == "," or is_date_name(self.name) or self._is_number is not None:
            return None
        if (whole := _cast(text, pa.int64())) is not None:
            # The cast would lose an id's leading zeros, and it takes 0x1F for a number.
            return None if is_padded_or_long(text) else (as_series(whole), set())
        numbers = _cast(text, pa.float64())
        if numbers is None or not pc.all(pc.is_finite(numbers)).as_py():
            return None
        sample = text[: 100 * _CELLS_THAT_TELL].drop_null()[:_CELLS_THAT_TELL]
        needs_point = read_with(sample, ".") & ~read_with(sample, ",")
        return (as_series(numbers), {"."}) if needs_point.any() else None

    @_once
    def _merging(self) -> tuple[str, str] | None:
        """Two cells that are one number and may be two codes."""
        is_whole = self._plain and not self._plain[1]
        return (
            None if is_whole or not (self._plain or self._is_numeric) else merging_cells(self._text)
        )

    @_once
    def _are_dotted_codes(self) -> bool:
        """No measurement has both a zero in front and a varying number of decimals."""
        if not self._merging:
            return False
        is_padded = pc.any(pc.match_substring_regex(self._distinct, r"^0\d")).as_py()
        return is_padded or bool(_ID_NAME.search(self.name))

    def evident_marks(self) -> set[str]:
        """The decimal marks that some number of the column can only be read with."""
        if self._are_dotted_codes:
            return set()
        if self._plain:
            return self._plain[1]
        return set(self._examples()) if self._is_numeric else set()

    def evident_order(self) -> set[bool]:
        """Whether the day comes first, if the column has a date that shows it."""
        return set() if self._plain else evident_order(self._distinct)

    def typed(
        self, usual_mark: str | None, usual_order: Callable[[], bool | None]
    ) -> dict[str, pd.Series]:
        """The column under its name. Times in several zones bring a second one."""
        if self.name.lower() in map(str.lower, self._options.text):
            return {self.name: self._words(as_mask(pc.not_equal(self._distinct, "")))}
        if self._are_dotted_codes:
            return {self.name: self._text_column()}
        self.merged = None if self._options.decimal else self._merging
        if self._plain:
            return {self.name: self._without_fills(self._plain[0])}
        filled, codes = self._filled, self._encoded[1]
        if filled.any() and _among(self._lower, ["true", "false"])[filled].all():
            truths = pd.Series(_among(self._lower, ["true"])[codes])
            return {
                self.name: truths
                if filled[codes].all()
                else truths.astype("boolean").where(filled[codes])
            }
        cells = self._distinct.filter(pa.array(filled))
        if dates := read_dates(self.name, cells, self._options.dayfirst, usual_order, self.where):
            places = np.where(filled, np.cumsum(filled) - 1, -1)
            local = pd.Series(dates.local.take(places, fill_value=pd.NaT))
            times = {self.name: local}
            if dates.offsets is not None:
                hours = np.r_[dates.offsets, np.nan][places]
                moments = (local - pd.to_timedelta(hours, unit="h")).dt.as_unit("us")
                times = with_offsets(self.name, moments.dt.tz_localize("UTC"), hours)
            return {name: pd.Series(each.array[codes], copy=False) for name, each in times.items()}
        is_words = (
            not filled.any() and (self._present & _among(self._lower, _MISSING_AMONG_NUMBERS)).any()
        )
        if self._is_numeric and not is_words and not are_identifiers(cells):
            numbers = self._without_fills(self._numbers(usual_mark))
            return {self.name: from_day_numbers(numbers.rename(self.name))}
        return {self.name: self._text_column()}

    def coordinates(self, usual_mark: str | None, is_degrees: bool) -> Floats:
        """As numbers, also from degrees and minutes."""
        if self._plain:
            return self._without_fills(self._plain[0]).to_numpy(float)
        spelled = np.full(len(self._distinct), np.nan)
        for place in np.flatnonzero(self._filled & ~self._numeric).tolist():
            if (degrees := to_degrees(cell := self._distinct[place].as_py())) is None:
                raise Doubt(
                    f"{self.where(cell)} is not a coordinate. Correct it, or list it in missing=.",
                    "missing",
                )
            spelled[place] = degrees
        numbers = self._numbers(usual_mark, may_be_grouped=not is_degrees).astype(float)
        if np.isfinite(spelled).any():
            numbers = numbers.fillna(pd.Series(spelled[self._encoded[1]]))
        return self._without_fills(numbers).to_numpy()

    def distinct_words(self, with_doubtful: bool = False) -> tuple[pd.Series, Ints]:
        """The distinct cells, with NA for the missing, and each row's position among them."""
        kept = self._present if with_doubtful else self._filled
        return pc.if_else(kept, self._distinct, None).to_pandas().astype("string"), self._encoded[1]

    def _words(self, kept: Bools) -> pd.Series:
        if not kept.any():
            return pd.Series(np.nan, range(len(self._text)))
        words = pc.if_else(kept, self._distinct, None)
        if words[:-1].equals(self._dictionary.dictionary):  # none was trimmed or left out
            return self._text.combine_chunks().to_pandas()
        return words.take(self._encoded[1]).to_pandas()

    def _numbers(self, usual_mark: str | None, may_be_grouped: bool = True) -> pd.Series:
        mark, (distinct, codes) = self._decimal_mark(usual_mark, may_be_grouped), self._encoded
        text = pc.if_else(self._exact, self._lower, plain_numbers(distinct, mark))
        usable = self._numeric
        if (self._filled & ~usable).any() and self._open.any():
            self.open_ended = distinct.filter(pa.array(self._open)).to_pylist()
            text = pc.if_else(self._open, pc.replace_substring_regex(distinct, r"\D", ""), text)
            usable = usable | self._open
        text = pc.if_else(usable, text, None)
        numbers = text.cast(pa.float64())
        # Ids of 64 bits have up to 20 digits. What is longer is a measure, or a fill value.
        if usable.any() and pc.all(pc.match_substring_regex(text, r"^-?\d{1,20}$")).as_py():
            if pc.max(pc.abs(numbers)).as_py() >= EXACT_IN_A_FLOAT:
                return unrounded(text.take(codes))
            return as_series(text.cast(pa.int64()).take(codes))
        return pd.Series(np.asarray(numbers)[codes], copy=False)

    def _examples(self) -> dict[str, str]:
        """For each mark that some cell needs, the first such cell, in the order that they come."""
        points, commas = self._readable["."], self._readable[","]
        needs = {".": points & ~commas, ",": commas & ~points}
        first = sorted(
            (int(np.argmax(cells)), mark) for mark, cells in needs.items() if cells.any()
        )
        return {mark: self._distinct[place].as_py() for place, mark in first}

    def _decimal_mark(self, usual: str | None, may_be_grouped: bool) -> str:
        example = self._examples()
        mark = self._options.decimal or next(iter(example), None)
        if mark:
            if other := example.get("," if mark == "." else "."):
                raise Doubt(
                    f"{self.where(other)} does not have the decimal mark {mark!r} of the rest. "
                    "Use one mark in the column, and pass it as decimal=.",
                    "decimal",
                )
            return mark
        marked = self._readable["."] & as_mask(pc.match_substring_regex(self._distinct, "[.,]"))
        if not marked.any():
            return "."
        doubtful = self._distinct[int(np.argmax(marked))].as_py()
        own = "." if "." in doubtful else ","
        if usual == own or not may_be_grouped:
            return own
        either = f"{self.where(doubtful)} may have a decimal mark or a thousands separator"
        if usual is None:
            raise Doubt(f'{either}. Pass decimal="." or decimal=",".', "decimal")
        warn(
            f"{either}; going by the other columns, it is thousands. "
            f'decimal="{usual}" confirms it.',
            settled_by="decimal",
        )
        return usual

    def _without_fills(self, numbers: pd.Series) -> pd.Series:
        if self._options.missing is not None:
            return masked(numbers, listed_numbers(self._options.missing))
        if not _ID_NAME.search(self.name):
            self.fills = suspected_fills(numbers.to_numpy(float, na_value=np.nan))
        return masked(numbers, self.fills)

    def _text_column(self) -> pd.Series:
        words = self._filled & ~self._numeric
        if 0 < 2 * words.sum() < self._filled.sum() and not _ID_NAME.search(self.name):
            warn(
                f"{self.where(self._distinct[int(np.argmax(words))].as_py())} is not a number like "
                "the rest, so the column stays text. Correct it, or list it in missing= or the "
                "column in text=.",
                settled_by="missing",
            )
        doubtful = self._present & _among(self._lower, _MAYBE_MISSING)
        if self._options.missing is not None or not doubtful.any():
            return self._words(self._present)
        cell = self._distinct[int(np.argmax(doubtful))].as_py()
        warn(
            f"{self.where(cell)} is read as missing. If it is a class, pass missing=[].",
            settled_by="missing",
        )
        return self._words(self._present & ~doubtful)
