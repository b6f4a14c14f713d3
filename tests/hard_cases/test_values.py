"""Values that break other tools, in every method that they can reach."""

import numpy as np
import pandas as pd
import pytest
from helpers import added, close, points, quiet, same, scatter, warns_once
from methods import ANY_SCALE, BY_ROW, FOR_CLASSES, FOR_NUMBERS, WITH_HIERARCHY, every

from geoelsa import GeoElsaError

WORDS = {"a": "Äcker", "b": "森林", "c": "Ωμέγα"}


@every(FOR_CLASSES)
@pytest.mark.parametrize("dtype", [object, "string", "string[pyarrow]", "category"])
def test_text_labels_equal_codes(run, dtype):
    frame = scatter()
    codes = frame.assign(c=frame.c.map({"a": 1, "b": 3, "c": 2}))
    words = frame.assign(c=frame.c.map(WORDS).astype(dtype))
    same(run(words, "c"), run(codes, "c", scale="nominal"))


def test_renaming_classes_changes_no_p_value():
    frame = scatter()
    renamed = frame.assign(c=frame.c.map({"a": "z", "b": "y", "c": "x"}))
    for method in ("bootstrap", "permutation"):
        close(*(each.elsa.compute("c", method=method).ELSA_p for each in (frame, renamed)))


@every(FOR_NUMBERS)
@pytest.mark.parametrize(
    "dtype", ["Float64", "Int64", "double[pyarrow]", "int32[pyarrow]", "float32"]
)
def test_nullable_and_arrow_numbers_equal_floats(run, dtype):
    frame = scatter().assign(v=lambda f: (f.v * 1000).round().where(f.index != 3))
    same(run(frame.assign(v=frame.v.astype(dtype)), "v"), run(frame, "v"))


@pytest.mark.parametrize("dtype", [bool, "boolean", "bool[pyarrow]", object])
def test_bool_equals_zero_and_one(dtype):
    frame = scatter().assign(v=lambda f: (f.v > 3) * 1.0)
    flags = frame.assign(v=(frame.v > 0).astype(dtype))
    lisa = ["joins"] if dtype is object else ["moran", "gstar", "joins"]
    as_numbers = frame.elsa.compute("v", lisa=lisa, binning="equal").drop(columns="ELSA_type")
    same(
        flags.elsa.compute("v", lisa=lisa)[list(added(as_numbers, frame))], added(as_numbers, frame)
    )


def without_and_with_gaps(run, frame, gappy, column, gaps):
    expected, actual = run(frame[~gaps], column), run(gappy, column)
    if run in BY_ROW.values():
        assert actual[gaps].isna().all().all()
        actual = actual[~gaps]
    same(actual, expected)


@every(FOR_NUMBERS)
@pytest.mark.parametrize("share", [0.1, 0.8])
def test_missing_numbers(run, share):
    frame, gaps = scatter(150), np.random.default_rng(0).random(150) < share
    without_and_with_gaps(run, frame, frame.assign(v=frame.v.mask(gaps)), "v", gaps)


@every(FOR_CLASSES)
@pytest.mark.parametrize("blank", [None, np.nan, pd.NA])
def test_missing_classes(run, blank):
    frame, gaps = scatter(), np.arange(80) % 3 == 0
    gappy = frame.assign(c=pd.Series(np.where(gaps, blank, frame.c.astype(object)), dtype=object))
    without_and_with_gaps(run, frame, gappy, "c", gaps)


@every(FOR_NUMBERS)
def test_infinities_are_missing(run):
    frame = scatter()
    frame.loc[[2, 5], "v"] = [np.inf, -np.inf]
    with warns_once("2 infinite values"):
        result = run(frame, "v")
    same(result, run(frame.replace([np.inf, -np.inf], np.nan), "v"))


@every(FOR_NUMBERS)
def test_nothing_to_analyse(run):
    frame = scatter()
    for few in (frame[:0], frame[:1], frame.assign(v=np.nan), frame.assign(v=None)):
        with pytest.raises(GeoElsaError, match=r"no rows|at least|nominal"):
            run(few, "v")


@pytest.mark.parametrize("value", [0.1, -3.0, "a"])
@pytest.mark.parametrize("method", ["bootstrap", "permutation"])
def test_a_constant_column(value, method):
    with warns_once("constant"):
        result = scatter().assign(v=value).elsa.compute("v", lisa=True, method=method)
    assert (result[["Ea", "Ec", "ELSA"]] == 0).all().all() and (result.ELSA_p == 1).all()
    lisa = result.filter(regex="moran|geary|Gstar|joins")
    assert lisa.shape[1] >= 3 and lisa.isna().all().all()


@pytest.mark.parametrize("method", ["bootstrap", "permutation"])
@pytest.mark.parametrize(("shift", "factor"), [(-50, 1), (1e9, 1), (0, 1e-200), (0.3, 0.1)])
def test_shifted_and_rescaled_values(shift, factor, method):
    frame = scatter(200).assign(v=np.random.default_rng(0).integers(0, 13, 200))
    options = {"lisa": ["moran", "geary", "g", "gstar"], "method": method, "permutations": 999}
    with quiet():
        plain, moved = (
            added(frame.assign(v=v).elsa.compute("v", **options), frame).drop(
                columns=["G", "Gstar"]
            )
            for v in (frame.v, frame.v * factor + shift)
        )
    same(moved, plain)


def test_negative_values_leave_only_the_g_ratios_undefined():
    with warns_once("negative"):
        result = scatter().assign(v=lambda f: f.v - 3).elsa.lisa("v", ["g", "gstar"])
    assert result[["G", "Gstar"]].isna().all().all() and result.G_z.notna().all()


@every(ANY_SCALE)
def test_repeated_whole_numbers_may_be_codes(run):
    frame = scatter().assign(v=lambda f: f.c.map({"a": 111, "b": 211, "c": 312}))
    with warns_once('scale="nominal"'):
        result = run(frame, "v")
    same(result, run(frame, "v", scale="continuous"))


@every(FOR_CLASSES | FOR_NUMBERS)
@pytest.mark.parametrize("spell", ["{:.1f}".format, lambda v: f"{v:.1f}".replace(".", ","), float])
def test_numbers_as_text_are_never_silently_nominal(run, spell):
    frame = scatter()
    frame["v"] = pd.Series(["n/a", "<0,5", *map(spell, frame.v[2:])], dtype=object)
    with pytest.raises(GeoElsaError, match="to_numeric"):
        run(frame, "v")


@every(FOR_CLASSES)
def test_text_has_no_order(run):
    with pytest.raises(GeoElsaError, match=r"'c' has no order.*categories"):
        run(scatter(), "c", scale="ordinal")


@every(WITH_HIERARCHY)
@pytest.mark.parametrize(
    "options",
    [
        {"categories": ["a", "c"]},
        {"hierarchy": {"a": "x", "c": "y"}},
        {"hierarchy": ["parent"]},
        {"hierarchy": ["gappy"]},
        {"dissimilarity": {"a": {"c": 1}}},
    ],
)
def test_an_undescribed_class_is_named(run, options):
    frame = scatter()
    frame["parent"] = np.where((frame.c == "b") & (frame.v > 3), "x", "y")
    frame["gappy"] = frame.parent.where(frame.parent == "y")
    with pytest.raises(GeoElsaError, match="'b'"):
        run(frame, "c", **options)


@every(FOR_CLASSES)
def test_an_id_column(run):
    frame = scatter(5001).assign(c=[f"id{i}" for i in range(5001)])
    with pytest.raises(GeoElsaError, match="id column"):
        run(frame, "c")


@every(FOR_CLASSES | FOR_NUMBERS)
def test_a_misspelt_column(run):
    with pytest.raises(GeoElsaError, match="Did you mean 'value'"):
        run(scatter().rename(columns={"v": "value"}), "valeu")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scale": "nomial"}, "mean 'nominal'"),
        ({"contiguity": "Gabrel"}, "mean 'gabriel'"),
        ({"method": "permute"}, "mean 'permutation'"),
        ({"correction": "FDR"}, "mean 'fdr'"),
        ({"binning": "quantiles"}, "mean 'quantile'"),
        ({"alternative": "two_sided"}, "mean 'two-sided'"),
        ({"lisa": ["morans"]}, "mean 'moran'"),
        ({"distance": "5 kms"}, "mean 'km'"),
        ({"distance": "1,5 km"}, "not a length"),
        ({"distance": -1}, "above 0"),
        ({"distance": np.nan}, "above 0"),
        ({"contiguity": "delaunay", "k": 3}, "one neighbourhood"),
        ({"distance": 1, "min_distance": 2}, "less than"),
        ({"min_distance": 2}, "give distance"),
        ({"k": 2.5}, "whole number"),
        ({"k": 80}, "smaller k"),
        ({"k": 3, "tolerance": 1}, "tolerance"),
        ({"contiguity": "queen"}, "delaunay"),
        ({"bins": 1}, "at least 2"),
        ({"bins": [3, 2]}, "rising"),
        ({"bins": 3, "scale": "nominal"}, "do not go"),
        ({"clip": (5, 95)}, "quantiles"),
        ({"alpha": 5}, "between 0 and 1"),
        ({"permutations": -1}, "at least 0"),
        ({"n_jobs": 0}, "at least 1"),
        ({"hierarchy": 3}, "digit widths"),
        ({"hierarchy": (10**9,)}, "digit widths"),
        ({"dissimilarity": np.eye(3)}, "names"),
        ({"dissimilarity": {1: {2: 1}, 2: {1: 2}}}, "symmetric"),
        ({"dissimilarity": {1: {2: -1}}}, "negative"),
        ({"dissimilarity": {1: {1: 1, 2: 1}}}, "diagonal"),
        ({"weights": np.eye(80)}, "sparse"),
    ],
)
def test_a_bad_option(options, message):
    with pytest.raises(GeoElsaError, match=message):
        scatter().elsa.compute("v", **options)


def test_the_column_may_be_left_out_only_if_there_is_one():
    assert "ELSA" in points(np.arange(40).reshape(20, 2), v=np.arange(20.0)).elsa.compute()
    with pytest.raises(GeoElsaError, match="'v', 'c'"):
        scatter().elsa.compute()


def test_nominal_classes_have_no_moran():
    with pytest.raises(GeoElsaError, match="joins"):
        scatter().elsa.lisa("c", ["moran"])


@every(ANY_SCALE)
@pytest.mark.parametrize("fill", [np.finfo(float).min, -9999, -666666666])
def test_a_negative_fill_value_is_missing(run, fill):
    frame = scatter()
    with warns_once("treated as missing"):
        result = run(frame.assign(v=frame.v.where(frame.index > 0, fill)), "v")
    same(result, run(frame.assign(v=frame.v.where(frame.index > 0)), "v"))


@pytest.mark.parametrize(("others", "fill"), [(0, 9999), ([-10, 500], -99)])
def test_what_may_be_a_real_peak_or_loss_stays(others, fill):
    frame = scatter()
    frame.loc[[1, 2], "v"], frame.loc[0, "v"] = others, fill
    with warns_once("analysed as a value"):
        assert frame.elsa.compute("v").ELSA.notna().all()
