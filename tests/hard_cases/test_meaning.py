"""Input that gives numbers, but not the ones that the user meant."""

import ast
import datetime as dt
import re

import dask_geopandas
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xarray as xr
from helpers import added, close, quiet, refused, same, scatter, warns_once, words
from libpysal.weights import KNN
from methods import ANY_SCALE, CURVES, FOR_CLASSES, FOR_NUMBERS, WITH_NEIGHBORS, WITH_REPEATS, every

import geoelsa
import geoelsa.distributed
import geoelsa.raster
from geoelsa import GeoElsaError
from geoelsa._cli.main import main


def readings(**keys):
    """A row for each of 30 stations and each combination of the keys."""
    table = pd.MultiIndex.from_product(keys.values(), names=keys).to_frame(index=False)
    frame = scatter(30).drop(columns="c").merge(table, how="cross")
    return frame.assign(v=frame.v + np.random.default_rng(0).random(len(frame)))


@every(WITH_REPEATS)
def test_several_maps_are_refused_as_one_in_every_method(run):
    with pytest.raises(geoelsa.GeoElsaError, match="by='year' takes them apart"):
        run(readings(year=[2001, 2002]), "v")


def test_weights_of_repeated_places_come_with_the_advice():
    with warns_once("by='year' takes them apart"):
        readings(year=[2001, 2002]).elsa.weights()


@pytest.mark.parametrize("method", ["compute", "autocorrelation", "sensitivity", "interpolate"])
def test_the_advice_ends_the_repeats_within_groups(method):
    frame = readings(month=[1, 2], day=pd.date_range("2020-01-01", periods=3))
    call, options = (
        getattr(frame.elsa, method),
        {"method": "idw"} if method == "interpolate" else {"permutations": 9},
    )
    with pytest.raises(geoelsa.GeoElsaError, match="a row for each") as refusal:
        call("v", by="month", **options)
    advice = ast.literal_eval(re.search(r"by=(\[.*?\])", str(refusal.value))[1])
    assert advice == ["month", "day"]
    call("v", by=advice, **options)


def test_monitors_are_not_told_to_group_by_what_would_not_help():
    frame = readings(date=pd.date_range("2020-01-01", periods=2))
    frame = pd.concat([frame, frame[:12].assign(v=1.5)])
    with warns_once("aggregate") as messages:
        frame.elsa.compute("v", by="date", permutations=0)
    assert "by=" not in messages[0]


def gases():
    return pd.concat(
        [scatter(60, s).assign(v=lambda f, s=s: f.v * 100**s, gas=s) for s in range(2)]
    )


def test_groups_on_different_scales(tmp_path):
    frame = gases()
    with warns_once("share_classes=False"):
        frame.elsa.compute("v", by="gas", binning="equal")
    frame.loc[frame.gas == 1, "c"] = frame.c[frame.gas == 1].replace("c", "a")
    for column in ("v", "c"):
        result = frame.elsa.compute(column, by="gas", share_classes=False, lisa=True)
        for gas, group in frame.groupby("gas"):
            alone = group.elsa.compute(column, lisa=True)
            same(added(result[result.gas == gas], frame), added(alone, frame))
            record = alone.attrs["geoelsa"]
            listed = result.attrs["geoelsa"]["group_classes"][str(gas)]
            assert listed == (record["inner_edges"] or record["classes"])
    assert "own classes" in words(result.elsa.plot()[0])
    source, target = str(tmp_path / "a.parquet"), str(tmp_path / "b.parquet")
    geoelsa.write(frame, source)
    assert (
        main(
            [
                "compute",
                source,
                *["--column", "c", "--by", "gas", "--no-share-classes", "--out"],
                target,
            ]
        )
        == 0
    )
    close(geoelsa.read(target).ELSA, result.ELSA)


@pytest.mark.parametrize("dtype", ["f8", "f4"])
@pytest.mark.parametrize(
    "options", [{"binning": "equal"}, {"bins": 7}, {"binning": "quantile"}, {"clip": (0.1, 0.9)}]
)
@pytest.mark.parametrize("seed", range(3))
def test_inner_edges_give_the_same_classes_again(options, seed, dtype):
    frame = scatter(200, seed).assign(v=lambda f: (f.v % 2.2).round(1).astype(dtype))
    first = frame.elsa.compute("v", permutations=0, **options)
    again = frame.elsa.compute("v", permutations=0, bins=first.attrs["geoelsa"]["inner_edges"])
    same(added(again, frame), added(first, frame))
    if "bins" not in options:
        choice = geoelsa.choose_bins(frame.v, **options)
        assert list(choice.inner_edges) == first.attrs["geoelsa"]["inner_edges"]
        close(frame.elsa.compute("v", permutations=0, bins=choice).ELSA, first.ELSA)


@every(
    {name: run for name, run in ANY_SCALE.items() if name not in ("autocorrelation", "correlogram")}
    | {"lisa": lambda frame, column, bins: frame.elsa.lisa(column, "joins", bins=bins)}
)
def test_edges_with_their_ends_name_inner_edges(run):
    with refused("inner_edges"):
        run(scatter(), "v", bins=geoelsa.choose_bins(scatter().v).edges.round(4))


@pytest.mark.parametrize("fill", [-999, -9999, -666_666_666, -999.9, -3.4e38])
@every(FOR_NUMBERS)
def test_a_fill_value_is_never_silently_a_value(run, fill):
    frame = scatter().assign(v=lambda f: f.v.where(f.index > 1, fill).astype("f4"))
    with pytest.warns(geoelsa.GeoElsaWarning) as caught:
        run(frame, "v")
    assert sum("fill value" in str(each.message) for each in caught) == 1


@pytest.mark.parametrize("chunk", [lambda array: array, lambda array: array.chunk(3)])
@pytest.mark.parametrize("options", [{"scale": "continuous"}, {"scale": "nominal"}])
def test_a_fill_value_in_a_raster(chunk, options):
    raster = xr.DataArray(np.where(np.eye(8), -9999, np.arange(8) % 3), dims=("y", "x"))
    with warns_once("-9999"):
        chunk(raster).elsa.compute(permutations=0, **options).compute()


def test_a_value_like_a_fill_among_its_peers_is_a_value():
    frame = scatter().assign(v=lambda f: (f.v * -400).where(f.index > 0, -999))
    assert frame.elsa.compute("v", permutations=0).ELSA.notna().all()


MINUTES = np.random.default_rng(0).integers(0, 10**6, 80)
START = pd.Timestamp("2020-01-01")
TIMES = {
    "durations": pd.to_timedelta(MINUTES, "min"),
    "objects": pd.Series(pd.to_timedelta(MINUTES, "min").to_pytimedelta(), dtype=object),
    "dates": START + pd.to_timedelta(MINUTES, "min"),
    "zoned": (START + pd.to_timedelta(MINUTES, "min")).tz_localize("UTC").tz_convert("Asia/Tokyo"),
    "days": [dt.date(1, 1, 1) + dt.timedelta(720_000 + int(m) // 50) for m in MINUTES],
    "periods": (START + pd.to_timedelta(MINUTES, "min")).to_period("min"),
    "arrow": pd.array(pd.to_timedelta(MINUTES, "min"), pd.ArrowDtype(pa.duration("s"))),
}


@pytest.mark.parametrize("kind", TIMES)
@every(WITH_NEIGHBORS | {"correlogram": CURVES["correlogram"]})
def test_durations_and_dates_are_continuous(kind, run):
    frame = scatter().assign(t=TIMES[kind], v=(MINUTES // 50 if kind == "days" else MINUTES) * 1.0)
    frame.loc[3, ["t", "v"]] = None
    ours, expected = (run(frame, name).drop(columns="Gstar", errors="ignore") for name in "tv")
    same(ours, expected)


@every(FOR_CLASSES)
def test_an_ordered_arrow_dictionary_is_ordinal(run):
    frame = scatter().assign(c=lambda f: pd.Categorical(f.c, list("cadb"), ordered=True))
    frame["arrow"] = pd.arrays.ArrowExtensionArray(pa.array(frame.c))
    same(run(frame, "arrow"), run(frame, "c"))


def test_such_dtypes_on_dask():
    frame = scatter().assign(
        t=TIMES["durations"], c=lambda f: pd.Categorical(f.c, list("cab"), ordered=True)
    )
    frame["arrow"] = pd.arrays.ArrowExtensionArray(pa.array(frame.c))
    lazy = dask_geopandas.from_geopandas(frame, npartitions=2)
    for name in ("t", "arrow"):
        close(*(each.elsa.compute(name, permutations=0).ELSA for each in (lazy, frame)))


@pytest.mark.parametrize("dtype", ["float32", "Float32", "float32[pyarrow]", "float16"])
@pytest.mark.parametrize("options", [{"bins": [0.2, 0.4, 0.7]}, {"bins": 4}, {"bins": 8}, {}])
def test_a_narrow_float_has_the_class_of_its_decimal_form(dtype, options):
    frame = scatter(81).assign(v=np.resize(np.arange(1, 10) / 10, 81))
    narrow, wide = (
        frame.astype({"v": each}).elsa.compute("v", permutations=0, **options)
        for each in (dtype, "f8")
    )
    close(narrow.ELSA_class, wide.ELSA_class)


@every(WITH_NEIGHBORS)
def test_a_positional_w_on_a_sorted_frame(run):
    frame = scatter().sort_values("v")
    w = KNN.from_array(frame.get_coordinates().to_numpy(), k=4)
    with warns_once("weights=w.sparse"):
        run(frame, "v", weights=w)
    same(run(frame, "v", weights=w.sparse), run(frame, "v", k=4))
    same(run(frame.reset_index(drop=True), "v", weights=w), run(frame, "v", k=4))


@every(FOR_NUMBERS)
def test_a_tuple_is_a_columns_name(run):
    frame = scatter().rename(columns={"v": ("v", "mean")})
    close(
        run(frame, ("v", "mean")).select_dtypes("number"),
        run(scatter(), "v").select_dtypes("number"),
    )


def test_a_tuple_names_a_group_and_a_map_too():
    frame = scatter().rename(columns={"v": ("v", "mean"), "c": ("c", "first")})
    result = frame.elsa.compute(("v", "mean"), by=("c", "first"), permutations=0)
    close(result.ELSA, scatter().elsa.compute("v", by="c", permutations=0).ELSA)
    assert len(result.elsa.plot()) == len(result.elsa.plot(("v", "mean"))) == 3


@pytest.mark.parametrize(
    "own",
    [
        {"neighbors": "mine", "joins": 1},
        {"neighbors": 3, "joins": 1},
        {"neighbors": 3, "moran": 0.5},
        {"neighbors": "mine", "G": "a", "G_z": "b"},
    ],
)
def test_columns_that_only_look_like_results_are_not_replaced(own):
    with pytest.raises(GeoElsaError, match="prefix="):
        scatter().assign(**own).elsa.compute("v", permutations=0)


@pytest.mark.parametrize("name", ["joins", "moran", "ELSA_q"])
def test_a_column_added_to_a_result_is_not_replaced(name):
    result = scatter().elsa.compute("v", permutations=0).assign(**{name: 1.0})
    with pytest.raises(GeoElsaError, match=f"'{name}'"):
        result.elsa.compute("v", lisa=["moran", "joins"], permutations=9)


def test_places_keep_every_column_that_an_interpolation_needs():
    frame = readings(day=[1, 2])
    places = scatter(5, 1).assign(day="mine", observed=7, to_station=-1)
    with warns_once("'v' as 'observed_2'"):
        result = frame.elsa.interpolate("v", at=places, by="day")
    same(
        result[["observed_2", "observed", "day_2", "to_station_2"]][:5].set_axis(range(4), axis=1),
        places[["v", "observed", "day", "to_station"]].set_axis(range(4), axis=1),
    )
    with quiet():
        close(result.v, frame.elsa.interpolate("v", at=places.geometry, by="day").v)
