"""Whole numbers that a float would round, such as ids of 64 bits, keep every digit."""

from itertools import permutations

import geopandas as gpd
import pandas as pd
import pytest
from helpers import assert_editable, quiet
from hypothesis import example, given, settings
from hypothesis import strategies as st

import geoelsa

LONG = [2**53 + 1, 10**18 + 1, 2**63 - 1, 2**64 - 1]


def as_ints(column):
    return [None if pd.isna(value) else int(value) for value in column]


def saved(path, cells):
    rows = [f"s{n},1.5,{n},{'' if cell is None else cell}" for n, cell in enumerate(cells)]
    path.write_text("\n".join(["station,lon,lat,cell", *rows]))
    return path


def with_points(**columns):
    table = pd.DataFrame(columns)
    return gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(table.index, table.index), crs=4326)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.none() | st.integers(-(2**63), 2**64 - 1), max_size=4))
@example([2**53 + 1, None])
@example([-(2**63), 2**63 - 1, None])
@example([2**64 - 1, None])
def test_in_a_table(tmp_path_factory, cells):
    cells = [-1, *cells]  # without a sign in the column, long ids stay text
    path = saved(tmp_path_factory.getbasetemp() / "long.csv", cells)
    frame = geoelsa.read(path, missing=[])
    assert as_ints(frame.cell) == cells
    assert_editable(frame)


@pytest.mark.parametrize("long", LONG)
@pytest.mark.parametrize("options", [{}, {"missing": [-999]}])
@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_beside_a_fill_value(tmp_path, suffix, options, long):
    path, fill = tmp_path / f"a.{suffix}", -999 if options else -666666666
    if suffix == "csv":
        saved(path, [long, fill, -1])
    else:
        long = min(long, 2**63 - 1)
        with_points(cell=[long, fill, -1]).to_parquet(path)
    with quiet():
        assert as_ints(geoelsa.read(path, **options).cell) == [long, None, -1]


def test_the_fill_of_a_raster_in_full_is_no_id(tmp_path):
    with pytest.warns(geoelsa.GeoElsaWarning, match="fill value"):
        frame = geoelsa.read(saved(tmp_path / "a.csv", [1, -(2**128 - 2**104), 4]))
    assert frame.cell.dtype == float and as_ints(frame.cell) == [1, None, 4]


@pytest.mark.parametrize("long", LONG)
@pytest.mark.parametrize("other", [None, 3])
@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet"])
def test_written_and_read_again(tmp_path, suffix, other, long):
    path = tmp_path / f"a.{suffix}"
    cells = pd.array([str(long), other and str(other)], "string").astype("UInt64")
    assert as_ints(cells) == [long, other]
    geoelsa.write(with_points(cell=cells), path)
    assert as_ints(geoelsa.read(path).cell) == [long, other]


@pytest.mark.parametrize("long", LONG)
def test_beside_a_place_without_a_row(tmp_path, long):
    places = with_points(station=["s0", "s1", "s2"])
    frame = geoelsa.read(saved(tmp_path / "a.csv", [long, -1]), places=places)
    assert as_ints(frame.cell) == [long, -1, None]


@pytest.mark.parametrize("long", LONG[:3])
@pytest.mark.parametrize("others", [[5, None], [None, None], None])
def test_stacked_on_a_file_with_gaps_or_without_the_column(tmp_path, others, long):
    first, second = saved(tmp_path / "a.csv", [long, -1]), saved(tmp_path / "b.csv", others or [1])
    if others is None:
        second.write_text(second.read_text().replace("cell", "other"))
    with quiet():
        assert as_ints(geoelsa.read([first, second]).cell) == [long, -1, *(others or [None])]


KINDS = {
    "Int64": [2**60 + 1, -1],
    "UInt64": [2**64 - 1, None],
    "int64": [2**60 + 1, 1],
    "uint64": [2**63 + 1, 1],
    "int8": [-1, 2],
    "uint8": [1, 2],
    "float64": [5, None],
}


@pytest.mark.parametrize("kinds", list(permutations(KINDS, 2)), ids="-".join)
def test_stacked_on_whole_numbers_of_another_type(tmp_path, kinds):
    for n, kind in enumerate(kinds):
        cells = pd.Series(KINDS[kind], dtype=object).astype(kind)
        assert as_ints(cells) == KINDS[kind]
        with_points(cell=cells).to_parquet(tmp_path / f"{n}.parquet")
    stacked = geoelsa.read(tmp_path / "*.parquet")
    assert as_ints(stacked.cell) == [cell for kind in kinds for cell in KINDS[kind]]


@pytest.mark.parametrize("long", LONG)
@pytest.mark.parametrize("kind", ["object", "float64", "string", "datetime64[ns]"])
def test_stacked_on_an_empty_column_of_any_type(tmp_path, kind, long):
    with_points(cell=[long]).to_parquet(tmp_path / "a.parquet")
    with_points(cell=pd.Series([None], dtype=kind)).to_parquet(tmp_path / "b.parquet")
    assert as_ints(geoelsa.read(tmp_path / "*.parquet").cell) == [long, None]


def test_stacked_on_decimals_which_stay(tmp_path):
    with_points(cell=[2**60, 1]).to_parquet(tmp_path / "a.parquet")
    with_points(cell=[0.5, 1]).to_parquet(tmp_path / "b.parquet")
    assert geoelsa.read(tmp_path / "*.parquet").cell.tolist() == [2**60, 1, 0.5, 1]
