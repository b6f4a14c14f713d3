"""Give each column of cells its type: numbers, dates, truth values or text."""

from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from .._core.arrays import Bools, Floats, Ints
from .._core.errors import Doubt, GeoElsaError, warn
from .._time.clock import with_offsets
from . import marks
from .dates import (
    ImpossibleDate,
    evident_order,
    from_day_numbers,
    is_date_name,
    marks_ends,
    read_dates,
)
from .guesses import Guesses, without_fills
from .headers import is_id_name
from .numbers import (
    EXACT_IN_A_FLOAT,
    are_identifiers,
    as_series,
    ends_in_o,
    is_padded_or_long,
    merging_cells,
    plain_numbers,
    read_with,
    to_degrees,
    unrounded,
)
from .options import ReadOptions
from .sheets import as_mask, trimmed

_INFINITE = {"inf", "+inf", "-inf"}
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

    def __init__(
        self, name: str, cells: CellText, options: ReadOptions, is_series: bool = False
    ) -> None:
        """``is_series`` says that the column is one of several that are named as times."""
        self.name, self.options, self._is_series = name, options, is_series
        self._text, self._is_number, self._line = cells
        self.guesses = Guesses()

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
        blanks = marks.MISSING | set(self.options.missing or [])
        return ~_among(self._lower, blanks) & ~_among(self._distinct, marks.PROGRAMS_MISSING)

    @_once
    def _filled(self) -> Bools:
        doubtful = marks.MAYBE_MISSING | marks.MISSING_AMONG_NUMBERS
        return self._present & ~_among(self._lower, doubtful)

    @_once
    def _exact(self) -> Bools:
        """Those that are numbers whatever the decimal mark."""
        exact = _among(self._lower, _INFINITE) & self._filled
        if self._is_number is not None:
            exact[self._encoded[1][self._is_number]] = True
        return exact & self._filled

    @_once
    def _bare(self) -> pa.Array:
        return pc.replace_substring_regex(self._distinct, marks.BOUND, "")

    @_once
    def _readable(self) -> dict[str, Bools]:
        """For each decimal mark, the other cells that are numbers or bounds under it."""
        return {mark: read_with(self._bare, mark) & self._filled & ~self._exact for mark in ".,"}

    @_once
    def _numeric(self) -> Bools:
        return self._exact | self._readable["."] | self._readable[","]

    @_once
    def _bounds(self) -> Bools:
        return self._numeric & as_mask(pc.not_equal(self._bare, self._distinct))

    def _matching(self, pattern: str) -> Bools:
        return as_mask(pc.match_substring_regex(self._lower, pattern))

    @_once
    def _zeros(self) -> Bools:
        """The cells that the user says stand for 0. A bare "<" is for all that start with it."""
        zeros = _among(self._lower, self.options.zeros)
        return zeros | (self._matching(r"^<[^na]") & self._present & ("<" in self.options.zeros))

    @_once
    def _other_words(self) -> Bools:
        """The cells that are no numbers, nor any of the marks that are plainly for none."""
        marked = _among(self._lower, marks.NO_ESTIMATE) | self._zeros
        return self._filled & ~self._numeric & ~marked

    @_once
    def _is_numeric(self) -> bool:
        words, count = self._other_words, (self._numeric & ~self._bounds).sum()
        if not (self._filled & (self._bounds | ~self._numeric) & ~self._zeros).any():
            return True
        if not words.any() or is_id_name(self.name):
            return bool(count and not words.any())
        # Any few words among many different numbers stand for none. Among few, only known ones do.
        is_mark = self._matching(marks.BELOW_DETECTION) | self._matching(marks.WITHHELD)
        if count >= max(10, 5 * (words & ~is_mark).sum()) or self._is_series:
            is_mark |= self._matching(marks.ANY_WORD)
        return bool(count and not (words & ~is_mark).any() and not self._are_ids)

    @_once
    def _are_ids(self) -> bool:
        return not self._is_series and are_identifiers(
            self._distinct.filter(pa.array(self._numeric))
        )

    @_once
    def _unflagged(self) -> "tuple[Cells, pa.Array] | None":
        """The numbers and their flags, in a column with cells such as "12.5 p"."""
        if self._plain or is_id_name(self.name) or not self._other_words[:100_000].any():
            return None
        has_numbers = self._numeric.any() or self._is_series
        if not (split := has_numbers and marks.split_flags(self._distinct, self.name)):
            return None
        codes = self._encoded[1]
        text = CellText(pa.chunked_array([split.numbers.take(codes)]), self._is_number, self._line)
        numbers = Cells(self.name, text, self.options, self._is_series)
        flags = split.flags.take(codes)
        is_unit = not self._is_series and 2 * flags.null_count < len(flags)
        return (numbers, flags) if numbers._is_numeric and not is_unit else None

    @_once
    def _plain(self) -> tuple[pd.Series, set[str]] | None:
        """The numbers and their evident mark, if a program spelled them, beyond doubt."""
        text, options = self._text, self.options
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
        has_points = self._plain[1] if self._plain else self._is_numeric
        return merging_cells(self._text) if has_points else None

    @_once
    def _are_dotted_codes(self) -> bool:
        """No measurement has both a zero in front and a varying number of decimals."""
        if not self._merging:
            return False
        is_padded = pc.any(pc.match_substring_regex(self._distinct, r"^0\d")).as_py()
        return is_padded or is_id_name(self.name)

    def evident_marks(self) -> set[str]:
        """The decimal marks that some number of the column can only be read with."""
        if self._are_dotted_codes:
            return set()
        if self._unflagged:
            return self._unflagged[0].evident_marks()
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
        if self.name.lower() in map(str.lower, self.options.text):
            return {self.name: self._words(as_mask(pc.not_equal(self._distinct, "")))}
        if self._are_dotted_codes:
            return {self.name: self._text_column()}
        if self._unflagged:
            return self._with_flags(usual_mark, usual_order)
        self.guesses.cells["merged"].update(None if self.options.decimal else self._merging)
        if self._plain:
            return {self.name: without_fills(self._plain[0], self)}
        filled, codes = self._filled, self._encoded[1]
        if filled.any() and _among(self._lower, ["true", "false"])[filled].all():
            truths = pd.Series(_among(self._lower, ["true"])[codes])
            gapped = truths.astype("boolean").where(filled[codes])
            return {self.name: truths if filled[codes].all() else gapped}
        cells = self._distinct.filter(pa.array(filled))
        try:
            dates = read_dates(self.name, cells, self.options.dayfirst, usual_order, self.where)
        except ImpossibleDate as error:
            warn(f"{error} The column stays text. Correct it, or list it in missing=.", "missing")
            return {self.name: self._words(self._present)}
        if dates:
            self.guesses.are_ends = marks_ends(cells)
            places = np.where(filled, np.cumsum(filled) - 1, -1)
            local = pd.Series(dates.local.take(places, fill_value=pd.NaT))
            times = {self.name: local}
            if dates.offsets is not None:
                hours = np.r_[dates.offsets, np.nan][places]
                moments = (local - pd.to_timedelta(hours, unit="h")).dt.as_unit("us")
                times = with_offsets(self.name, moments.dt.tz_localize("UTC"), hours)
            return {name: pd.Series(time.array[codes], copy=False) for name, time in times.items()}
        namesakes = self._present & _among(self._lower, marks.MISSING_AMONG_NUMBERS)  # such as Nan
        if self._is_numeric and (filled.any() or not namesakes.any()) and not self._are_ids:
            numbers = without_fills(self._numbers(usual_mark), self)
            return {self.name: from_day_numbers(numbers.rename(self.name))}
        return {self.name: self._text_column()}

    def _with_flags(
        self, usual_mark: str | None, usual_order: Callable[[], bool | None]
    ) -> dict[str, pd.Series]:
        numbers, flags = self._unflagged
        typed, self.guesses = numbers.typed(usual_mark, usual_order), numbers.guesses
        if not self._is_series:
            cell = self._distinct[int(np.argmax(self._other_words))].as_py()
            warn(
                f"{self.where(cell)} is read as a number and a flag, which goes into "
                f"{self.name + '_flag'!r}. If that is a unit, list the column in text=.",
                settled_by="text",
            )
        return typed | {f"{self.name}_flag": flags.to_pandas()}

    def coordinates(self, usual_mark: str | None, is_degrees: bool) -> Floats:
        """As numbers, also from degrees and minutes."""
        if self._plain:
            return without_fills(self._plain[0], self).to_numpy(float)
        spelled = np.full(len(self._distinct), np.nan)
        for place in np.flatnonzero(self._filled & ~self._numeric).tolist():
            degrees = to_degrees(cell := self._distinct[place].as_py())
            if degrees is None and ends_in_o(cell):
                raise GeoElsaError(
                    f"{self.where(cell)} has the letter O, which is west in Spanish and French but "
                    "east in German. Replace it with W or E, or name other columns with x= and y=."
                )
            if degrees is None:
                raise Doubt(
                    f"{self.where(cell)} is not a coordinate. Correct it, or list it in missing=.",
                    "missing",
                )
            spelled[place] = degrees
        numbers = self._numbers(usual_mark, may_be_grouped=not is_degrees).astype(float)
        self.guesses.cells["words"].clear()  # they were degrees and minutes
        if np.isfinite(spelled).any():
            numbers = numbers.fillna(pd.Series(spelled[self._encoded[1]]))
        return without_fills(numbers, self).to_numpy()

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
        mark, codes = self._decimal_mark(usual_mark, may_be_grouped), self._encoded[1]
        text = pc.if_else(self._exact, self._lower, plain_numbers(self._bare, mark))
        usable = self._numeric | self._zeros
        text = pc.if_else(self._zeros, pa.scalar("0", text.type), text)
        is_below = self._bounds & ~self._zeros & self._matching("^[<≤]")
        self._note_marks(self._present & ~usable, is_below)
        text = pc.if_else(usable, text, None)
        numbers = text.cast(pa.float64())
        if is_below.any():
            return pd.Series((np.asarray(numbers) / (1 + is_below))[codes], copy=False)
        # Ids of 64 bits have up to 20 digits. What is longer is a measure, or a fill value.
        if usable.any() and pc.all(pc.match_substring_regex(text, r"^-?\d{1,20}$")).as_py():
            if pc.max(pc.abs(numbers)).as_py() >= EXACT_IN_A_FLOAT:
                return unrounded(text.take(codes))
            return as_series(text.cast(pa.int64()).take(codes))
        return pd.Series(np.asarray(numbers)[codes], copy=False)

    def _note_marks(self, unused: Bools, is_below: Bools) -> None:
        """Count the cells that become missing or change, whose meaning the user should know of."""
        bounds = self._bounds & ~is_below & ~self._zeros
        is_lowest = self._matching(marks.BELOW_DETECTION)
        kinds = {"halved": is_below, "bounds": bounds, "lowest": unused & is_lowest}
        kinds["words"] = unused & self._other_words & ~is_lowest
        kinds["dashes"] = unused & _among(self._lower, marks.DASHES)
        self.guesses.has_estimates = bool((bounds | _among(self._lower, marks.NO_ESTIMATE)).any())
        for kind, is_kind in ((kind, mask) for kind, mask in kinds.items() if mask.any()):
            cells = self._distinct.filter(pa.array(is_kind)).to_pylist()
            counts = np.bincount(self._encoded[1], minlength=len(unused))[is_kind].tolist()
            self.guesses.cells[kind] = Counter(dict(zip(cells, counts, strict=True)))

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
        mark = self.options.decimal or next(iter(example), None)
        if mark:
            if other := example.get("," if mark == "." else "."):
                raise Doubt(
                    f"{self.where(other)} does not have the decimal mark {mark!r} of the rest. "
                    "Use one mark in the column, and pass it as decimal=.",
                    "decimal",
                )
            return mark
        marked = self._readable["."] & as_mask(pc.match_substring_regex(self._distinct, "[.,]"))
        marked &= ~self._matching(r",\d{3}[-+]$") | (usual != ".")  # as the US Census writes bounds
        if not marked.any():
            return "."
        doubtful = self._distinct[int(np.argmax(marked))].as_py()
        doubtful_mark = "." if "." in doubtful else ","
        if usual == doubtful_mark or not may_be_grouped:
            return doubtful_mark
        either = f"{self.where(doubtful)} may have a decimal mark or a thousands separator"
        if usual is None:
            raise Doubt(f'{either}. Pass decimal="." or decimal=",".', "decimal")
        warn(
            f"{either}; going by the other columns, it is thousands. "
            f'decimal="{usual}" confirms it.',
            settled_by="decimal",
        )
        return usual

    def _text_column(self) -> pd.Series:
        words = self._filled & ~self._numeric
        is_id = is_id_name(self.name)
        if 0 < 2 * words.sum() < self._filled.sum() and not (is_id or self._are_ids):
            warn(
                f"{self.where(self._distinct[int(np.argmax(words))].as_py())} is not a number like "
                "the rest, so the column stays text. Correct it, or list it in missing= or the "
                "column in text=.",
                settled_by="missing",
            )
        doubtful = self._present & _among(self._lower, marks.MAYBE_MISSING)
        is_code = as_mask(pc.match_substring_regex(self._distinct, "^[A-Z]{2}$"))
        is_key = is_id or len(self._distinct) > len(self._text) > 3
        if is_key or 2 * (is_code & self._filled).sum() > self._filled.sum():
            doubtful &= ~is_code  # NA is also Naples and Namibia, and ND North Dakota
        if self.options.missing is not None or not doubtful.any():
            return self._words(self._present)
        cell = self._distinct[int(np.argmax(doubtful))].as_py()
        warn(
            f"{self.where(cell)} is read as missing. If it is a class, pass missing=[].",
            settled_by="missing",
        )
        return self._words(self._present & ~doubtful)
