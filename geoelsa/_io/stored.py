"""Columns that come with their types: those of a GIS file, of a Parquet file or of a frame.

Such a column stays as it is, unless an option asks for more. It is then read as its text would be
in a CSV file.
"""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from .._core.arrays import Bools, Floats, Ints
from .._core.errors import Doubt, GeoElsaError
from .._variables.labels import plain
from .columns import Cells, CellText
from .dates import ImpossibleDate, read_dates
from .guesses import Guesses, without_fills
from .numbers import EXACT_IN_A_FLOAT, listed_numbers, unrounded
from .options import ReadOptions


@dataclass(frozen=True)
class StoredTable:
    """What the reader of a format with types returns."""

    frame: pd.DataFrame
    source: str  # its name in a message
    may_have_fills: bool = True  # not in a user's frame, nor in a table that `write` made


@contextmanager
def refusing_damage(path: Path, format_name: str) -> Iterator[None]:
    """Turn a library's error about a file into one that names the file and the fix."""
    try:
        yield
    except GeoElsaError:
        raise
    except UnicodeDecodeError as error:
        fix = 'Pass its own encoding=, such as "cp1252", or check that it is complete.'
        raise Doubt(
            f"{path.name} has text that is not {error.encoding}. {fix}", "encoding"
        ) from error
    except Exception as error:  # damaged bytes can raise anything
        reason = (str(error) or type(error).__name__).splitlines()[0].split(". ")[0].rstrip(".")
        raise GeoElsaError(
            f"{path.name} cannot be read as {format_name}: {reason}. "
            "Check that it is complete and has the right suffix."
        ) from error


def as_text(values: pd.Series) -> pa.ChunkedArray:
    """The cells that a CSV file would have for some values, with null for the missing."""
    try:
        codes, distinct = pd.factorize(values)
    except TypeError:  # lists and the like
        codes, distinct = pd.factorize(values.map(str, na_action="ignore"))
    if values.dtype == np.float32:  # as it prints, and not as the long number that it holds
        distinct = [float(str(value)) for value in np.asarray(distinct)]
    cells = pa.array([*map(_spelled, distinct), None], pa.large_string())
    return pa.chunked_array([cells.take(np.where(codes < 0, len(distinct), codes))])


def _spelled(value: object) -> str:
    if isinstance(value, shapely.Geometry):
        return shapely.to_wkt(value, rounding_precision=-1)
    if isinstance(value, bytes):
        return value.hex()
    return str(plain(value)).removesuffix(" 00:00:00")


class StoredColumn:
    """One column of a `StoredTable`, with the methods that `Cells` has for a column of text."""

    def __init__(
        self,
        name: Hashable,
        values: pd.Series,
        options: ReadOptions,
        may_have_fills: bool,
        is_series: bool,
    ) -> None:
        self.name, self._stored, self.options = name, values, options
        self._values = _without_decimals(values)
        self._may_have_fills, self._is_series = may_have_fills, is_series
        self.guesses = Guesses()

    @cached_property
    def _cells(self) -> Cells:
        text = CellText(as_text(self._values), None, lambda row: str(row + 1))
        return Cells(str(self.name), text, self.options, self._is_series)

    @property
    def _is_numeric(self) -> bool:
        return self._values.dtype.kind in "iuf"

    def first_line(self, rows: Bools) -> str:
        return str(np.argmax(rows) + 1)

    def evident_marks(self) -> set[str]:
        return set()

    def evident_order(self) -> set[bool]:
        return set()

    def distinct_words(self, with_doubtful: bool = False) -> tuple[pd.Series, Ints]:
        return self._cells.distinct_words(with_doubtful)

    def coordinates(self, usual_mark: str | None, is_degrees: bool) -> Floats:
        if not self._is_numeric:
            return self._cells.coordinates(usual_mark, is_degrees)
        return self._without_fills().to_numpy(float, na_value=np.nan)

    def typed(
        self, usual_mark: str | None, usual_order: Callable[[], bool | None]
    ) -> dict[Hashable, pd.Series]:
        """The column under its name, or nothing if it stays as it is."""
        options, values = self.options, self._values
        if str(self.name).lower() in map(str.lower, options.text):
            return {} if _holds_text(values) else {self.name: as_text(values).to_pandas()}
        if self._is_numeric:
            numbers = self._without_fills()
            return {} if numbers is self._stored else {self.name: numbers}
        is_unasked = (options.missing, options.decimal, options.dayfirst) == (None, None, None)
        if is_unasked and not options.zeros and not (options.long and self._is_series):
            return {}
        return self._retyped(usual_mark) if values.dtype.kind in "OU" else {}

    def _without_fills(self) -> pd.Series:
        is_asked = self._may_have_fills or self.options.missing is not None
        return without_fills(self._values, self) if is_asked else self._values

    def _retyped(self, usual_mark: str | None) -> dict[Hashable, pd.Series]:
        """Text without the words in ``missing``, and as numbers or dates where options say so."""
        options, values, text = self.options, self._values, as_text(self._values)
        is_listed = _among(text, options.missing or [])
        if is_listed.any():
            values = values.mask(is_listed)
        if isinstance(values.dtype, pd.CategoricalDtype):
            gone = self._values[is_listed].unique()
            return {self.name: values.cat.remove_categories(list(gone))} if len(gone) else {}
        cells = text.filter(pa.array(~is_listed)).drop_null().unique()
        mark = options.decimal and pc.any(pc.match_substring(cells, options.decimal)).as_py()
        has_zeros = options.zeros and ("<" in options.zeros or _among(text, options.zeros).any())
        is_asked = has_zeros or (options.long and self._is_series)
        if is_listed.any() or mark or is_asked or self._are_dates(cells):
            typed = self._cells.typed(usual_mark, lambda: options.dayfirst)
            if typed[str(self.name)].dtype.kind in "iufM":
                self.guesses = self._cells.guesses
                return {self.name if n == str(self.name) else n: new for n, new in typed.items()}
        return {self.name: values} if is_listed.any() else {}

    def _are_dates(self, cells: pa.Array) -> bool:
        dayfirst, where = self.options.dayfirst, self._cells.where
        if dayfirst is None:
            return False
        try:
            return read_dates(str(self.name), cells, dayfirst, lambda: dayfirst, where) is not None
        except ImpossibleDate:
            return True  # so that reading it says so


def _without_decimals(values: pd.Series) -> pd.Series:
    """Decimals as floats, or as whole numbers where floats would round them."""
    is_object = values.dtype == object and pd.api.types.infer_dtype(values) == "decimal"
    if not (is_object or str(values.dtype).startswith("decimal")):
        return values
    numbers = pd.Series(values.to_numpy(object, na_value=np.nan), values.index).astype(float)
    if numbers.abs().max() < EXACT_IN_A_FLOAT or (numbers.dropna() % 1).any():
        return numbers.rename(values.name)
    digits = pa.array([None if pd.isna(value) else str(int(value)) for value in values])
    return unrounded(digits).set_axis(values.index).rename(values.name)


def _among(text: pa.ChunkedArray, missing: list[str]) -> Bools:
    """Which cells are one of some words in any case, or the same number as one of them."""
    distinct = text.drop_null().unique().to_pandas()
    is_listed = distinct.str.strip().str.lower().isin(missing)
    if numbers := listed_numbers(missing):
        is_listed |= pd.to_numeric(distinct, errors="coerce").isin(numbers)
    return np.asarray(pc.is_in(text, pa.array(distinct[is_listed].tolist(), text.type)))


def _holds_text(values: pd.Series) -> bool:
    is_categorical = isinstance(values.dtype, pd.CategoricalDtype)
    return not is_categorical and pd.api.types.infer_dtype(values) == "string"
