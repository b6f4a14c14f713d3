"""A new kind of result is one class and one entry in the list. A user's columns are of no kind."""

from dataclasses import dataclass

import numpy as np
import pytest
import xarray as xr
from helpers import (
    colour_at,
    legend_texts,
    network,
    page_colours,
    page_data,
    scatter,
    squares,
    words,
)

import geoelsa
import geoelsa.raster
from geoelsa._frames.attaching import stale_columns, with_result
from geoelsa._frames.kinds import KINDS, Column, Label, Result, ResultKind, Section, label_counts
from geoelsa._frames.record import Call, Entry, Subject

FAST = {"permutations": 99}


@dataclass(frozen=True)
class Limit(Entry):
    limit: float


class Excess(ResultKind):
    """How far each site is over a limit."""

    base_name, shown = "excess", ("verdict",)
    labels = (Label("under", "Within the limit", "#008000"), Label("over", "Too high", "#ff00ff"))
    columns = (
        Column("excess", "Excess", origin="zero"),
        Column("excess_pc", "Excess in percent"),
        Column("verdict", "Compliance", "label", labels),
    )

    def made(self, call):
        return self.columns

    def caption(self, call, column):
        return [f"limit of {call.read_details(Limit).limit:g}"]

    def section(self, results, counts, cite):
        (result,) = results
        sentence = f"The limit was {result.call.read_details(Limit).limit:g}{cite('goodchild')}."
        shares = label_counts(result.name("verdict"), self.labels, counts)
        return Section(f"Excess of {result.call.subject.column}", [shares], [sentence])


def excess(frame, column, limit, prefix=""):
    over = np.maximum(frame[column].to_numpy() - limit, 0)
    call = Call((Subject(column),)).with_details(Limit(limit))
    columns = {"excess": over, "excess_pc": 100 * over / limit, "verdict": 1.0 * (over > 0)}
    stale = stale_columns(frame, prefix, Excess.columns, [column])
    return with_result(frame, Result(prefix, Excess(), call), columns, stale)


@pytest.fixture
def toy():
    KINDS.append(Excess())
    yield excess(squares(3, 3035, v=np.arange(9.0)), "v", 5.5)
    KINDS.pop()


def test_a_new_kind_is_drawn_by_all_three_maps(toy, tmp_path):
    ax = toy.elsa.plot()
    assert ax.get_title() == "Compliance of v" and "limit of 5.5" in words(ax)
    assert legend_texts(ax) == ["Within the limit (6)", "Too high (3)"]
    assert (colour_at(ax, 0.5, 0.5), colour_at(ax, 2.5, 2.5)) == ("#008000", "#ff00ff")
    assert "Too high (3)" in toy.elsa.explore().get_root().render()
    geoelsa.write(toy, tmp_path / "map.html")
    assert page_colours(tmp_path / "map.html") == ["#008000"] * 6 + ["#ff00ff"] * 3
    assert len(page_data(tmp_path / "map.html")["themes"]) == 4  # with v, excess and excess_pc


def test_a_new_kind_is_summarized_beside_the_others(toy):
    summary = toy.elsa.compute("v", scale="continuous", **FAST).elsa.summary()
    assert summary.short.startswith("Excess of v\n  within the limit: 6; too high: 3\nv: 9 sites")
    assert summary.paragraph.startswith("The limit was 5.5 (Goodchild 1986). Local spatial")
    assert any(source.startswith("Goodchild") for source in summary.references)


@pytest.mark.parametrize("suffix", ["gpkg", "parquet", "csv", "shp", "xlsx"])
def test_a_new_kind_is_saved_and_reopened(toy, tmp_path, suffix):
    geoelsa.write(toy, tmp_path / f"toy.{suffix}")
    back = geoelsa.read(tmp_path / f"toy.{suffix}")
    assert legend_texts(back.elsa.plot()) == ["Within the limit (6)", "Too high (3)"]
    if suffix in ("gpkg", "parquet"):
        assert str(back.elsa.summary()) == str(toy.elsa.summary())
        assert back.elsa.plot("excess").get_title() == "Excess of v"


def test_a_new_kind_takes_a_prefix_and_is_never_taken_for_an_input(toy):
    both = excess(toy, "v", 1.5, prefix="low_")
    assert "limit of 1.5" in words(both.elsa.plot("low_excess"))
    assert both.elsa.compute(scale="continuous", **FAST).attrs["geoelsa"]["column"] == "v"


NAMES = sorted({column.name for kind in KINDS for column in kind.columns if not column.labels})


def is_drawn_as_the_users(frame, name):
    ax = frame.elsa.plot(name)
    return ax.get_title() == name and ax.get_legend() is None and not ax.texts


@pytest.mark.parametrize("name", NAMES)
def test_a_name_that_only_ends_as_a_result_does(name):
    frame = scatter(30).assign(**{f"parking_{name}": np.linspace(0, 1, 30)})
    assert is_drawn_as_the_users(frame, f"parking_{name}")
    with pytest.raises(geoelsa.GeoElsaError, match="no column 'ELSA'"):
        frame.elsa.plot()


@pytest.mark.parametrize(
    "name", ["G", "joins", "level", "rate", "spot_p", "parking_spot_q", "x_ELSA"]
)
def test_a_users_column_beside_a_result(name, tmp_path):
    result = scatter(30).elsa.compute("v", **FAST)
    both = result.assign(**{name: np.linspace(0, 1, 30)})
    assert is_drawn_as_the_users(both, name)
    assert str(both.elsa.summary()) == str(result.elsa.summary())
    both.attrs = {}
    assert name == "joins" or is_drawn_as_the_users(both, name)  # "neighbors" vouches for that one


def test_a_name_that_the_call_did_not_make():
    untested = scatter(30).elsa.compute("v", permutations=0)
    history = network().elsa.history("c", time="t", **FAST)
    for result, name in ((untested, "ELSA_p"), (history, "level")):
        both = result.assign(**{name: np.linspace(0, 1, len(result))})
        assert is_drawn_as_the_users(both, name)
        assert str(both.elsa.summary()) == str(result.elsa.summary())


def test_three_names_of_a_result_with_other_contents():
    spots = {f"parking_spot{end}": 0.01 for end in ("", "_p", "_q")}
    frame = network().assign(**spots)
    assert is_drawn_as_the_users(frame[frame.t == 0], "parking_spot_p")
    assert set(spots) <= set(frame.elsa.history("v", time="t", **FAST))


def test_a_prefixed_result_is_known_by_its_companions():
    result = scatter(30).elsa.compute(["v"], lisa="moran", **FAST)
    result.attrs = {}
    assert result.elsa.plot("v_ELSA").get_title() == "ELSA"
    cut = result[["v_moran", "v_moran_p", "v_moran_q", "geometry"]]
    assert cut.elsa.plot("v_moran_q").get_title() == "Significance of Local Moran's I"


def test_a_raster_whose_name_ends_as_a_label_does():
    codes = np.repeat([[10, 10, 20, 30]], 4, axis=0)
    attrs = {"flag_values": [10, 20, 30], "flag_meanings": "wood field town"}
    cover = xr.DataArray(codes, dims=("y", "x"), name="land_type", attrs=attrs)
    result = cover.elsa.compute(scale="nominal", **FAST)
    assert result.elsa.plot("land_type").get_title() == "land_type"
    assert "16 sites" in result.elsa.summary().short
