"""The curves against R, the papers' tables, scikit-learn and plain loops."""

import pickle

import brute
import numpy as np
import pandas as pd
import pytest
from helpers import (
    adjacency,
    close,
    grid_xy,
    meuse,
    points,
    quiet,
    reference,
    same,
    scatter,
    squares,
    warns_once,
    xy_of,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from methods import CURVES, every
from pyproj import Geod
from scipy import sparse
from sklearn.metrics import mutual_info_score

import geoelsa
from geoelsa import GeoElsaError

quick = settings(max_examples=15, deadline=None, derandomize=True)
COLUMN, ROW = grid_xy(10).T
NAMES = ["entrogram", "entropogram", "variogram", "correlogram"]


def rings(d, lag, rows):
    return [
        brute.band(d, (j + 0.5) * lag, (j - 0.5) * lag if j > 1 else -1) for j in range(1, rows + 1)
    ]


def test_entrogram_and_variogram_match_r():
    options = {"lag": 200, "cutoff": 1600}
    close(
        meuse().elsa.entrogram("zinc", binning="equal", **options).table[["distance", "value"]],
        reference("meuse_entrogram"),
    )
    table = meuse().elsa.variogram("zinc", **options).table
    close(table[["distance", "n", "mean_distance", "value"]], reference("meuse_variogram"))


@pytest.mark.parametrize(
    ("pattern", "estimator", "expected"),
    [
        ((COLUMN + ROW) % 2 == 0, "published", [0.0738, 0.0679, 0.0594, 0.6931]),
        ((COLUMN + ROW) % 2 == 0, "symmetric", [0.0014, 0.0006, 0.0000, 0.6931]),
        (COLUMN < 5, "published", [0.2681, 0.0071, 0.2804, 0.6931]),
        (COLUMN < 5, "symmetric", [0.4098, 0.0252, 0.1284, 0.6931]),
    ],
)
def test_the_entropogram_table(pattern, estimator, expected):
    curve = squares(10, c=pattern).elsa.entropogram(lag=1, cutoff=12, estimator=estimator)
    rows = curve.table.iloc[[0, 3, 7, 11]]
    assert list(rows.n) == [342, 850, 444, 8]
    close(rows.value.round(4), expected)
    close(curve.entropy, np.log(2))


@pytest.mark.parametrize(
    ("load", "column", "options", "unit"),
    [
        (geoelsa.datasets.boston, "home_value", {"binning": "equal"}, " m"),
        (geoelsa.datasets.jura, "rock", {"hierarchy": ["period"]}, ""),
    ],
)
def test_each_entrogram_row_is_the_mean_of_compute(load, column, options, unit):
    frame = load()
    frame.loc[3, column] = None
    curve = frame.elsa.entrogram(column, permutations=0, **options)
    assert len(curve.table) == 15
    for row in curve.table.itertuples():
        with quiet():
            local = frame.elsa.compute(
                column, distance=f"{row.distance}{unit}", permutations=0, **options
            )
        close(
            [row.value, row.Ea, row.Ec, row.n],
            [*local[["ELSA", "Ea", "Ec"]].mean(), local.ELSA.count()],
        )
        names = ["ELSA", "Ea", "Ec", "neighbors"]
        close(curve.sites.xs(row.distance, level="distance", axis=1)[names], local[names])


@quick
@given(st.integers(0, 10**6), st.sampled_from([None, 0, 30, 135, 270]), st.booleans())
def test_pair_curves_against_loops(seed, direction, geodesic):
    frame = scatter(70, seed)
    xy = xy_of(frame) + np.array([175, 50]) * geodesic
    frame = points(xy, 4326 if geodesic else None, v=frame.v, c=frame.c)
    lag, d = (1.5e5 if geodesic else 2), brute.distances(xy, geodesic)
    options = {"lag": f"{lag} m" if geodesic else lag, "permutations": 0}
    options["cutoff"] = f"{3 * lag} m" if geodesic else 3 * lag
    along = np.ones_like(d, bool)
    if not geodesic and direction is not None:
        azimuth = np.degrees(np.arctan2(*(xy[:, None] - xy).T))
        along = np.abs((azimuth - direction + 90) % 180 - 90) <= 35
        options |= {"direction": direction, "angular_tolerance": 35}
    numbers, classes = (frame.elsa.variogram(name, **options) for name in "vc")
    moran, information = (
        frame.elsa.correlogram("v", **options),
        frame.elsa.entropogram("c", **options),
    )
    v, c = frame.v.to_numpy(), frame.c.to_numpy(str)
    for row, ring in enumerate(rings(d, lag, 3)):
        i, j = np.nonzero(ring & along)
        assert numbers.table.n[row] == len(i) / 2
        close(numbers.table.value[row], np.mean((v[i] - v[j]) ** 2) / 2)
        close(numbers.table.mean_distance[row], d[i, j].mean(), 1e-5 if geodesic else 1e-9)
        close(classes.table.mean_distance[row], numbers.table.mean_distance[row])
        close(classes.table.value[row], np.mean(c[i] != c[j]) / 2)
        close(classes.indicators["b"].iloc[row], np.mean((c[i] == "b") != (c[j] == "b")) / 2)
        close(information.table.value[row], mutual_info_score(c[i], c[j]))
        transitions = pd.crosstab(c[i], c[j], normalize="index")
        close(information.transitions.loc[information.table.distance[row]], transitions)
        close(
            information.table.spectral_gap[row], 1 - sorted(abs(np.linalg.eigvals(transitions)))[-2]
        )
        with quiet():
            weights = sparse.csr_array(ring & along)
            whole = frame.elsa.autocorrelation(
                "v", weights=weights, standardize=False, permutations=0
            )
        close(moran.table.loc[row, ["value", "geary"]], whole.value)


def test_directions_on_the_globe():
    ends = [Geod(ellps="WGS84").fwd(179.99, 60, azimuth, 5000)[:2] for azimuth in (40, 130)]
    frame = points([(179.99, 60), *ends], 4326, v=[0.5, 2.5, 10.5])
    options = {"lag": "4 km", "cutoff": "4 km", "angular_tolerance": 1}
    close([frame.elsa.variogram(direction=d, **options).table.value[0] for d in (40, 310)], [2, 50])


def test_the_semantic_variogram_squares_the_dissimilarity():
    frame = scatter().assign(rank=lambda f: f.c.map({"a": 0.5, "b": 1.5, "c": 2.5}))
    ordinal = frame.elsa.variogram("c", scale="ordinal", categories=list("abc"))
    same(ordinal.table, frame.elsa.variogram("rank").table)


@pytest.mark.parametrize("options", [{}, {"k": 3}])
def test_the_correlogram_by_order(options):
    frame = squares(8, v=scatter(64).v)
    frame = frame.set_geometry(scatter(64).geometry) if options else frame
    table = frame.elsa.correlogram(orders=3, **options).table
    for order in (1, 2, 3):
        w = adjacency(frame, order=order, **options)
        with quiet():
            whole = frame.elsa.autocorrelation(
                weights=sparse.csr_array(w), standardize=False, permutations=0
            )
        close(
            table.loc[order - 1, ["value", "geary", "n"]],
            [*whole.value, np.count_nonzero(w + w.T) / 2],
        )


def test_independent_classes_have_no_information():
    frame = scatter(900).assign(c=lambda f: f.v > f.v.median())
    table = frame.elsa.entropogram("c").table
    assert table.value.max() < 0.002
    close(frame.elsa.entropogram("c", estimator="published").table.value.mean(), 0.057, 0.003)


@pytest.mark.parametrize("name", NAMES)
def test_noise_leaves_the_envelope_as_often_as_alpha_says(name):
    left = []
    for seed in range(150):
        options = {"lag": 1.2, "cutoff": 4.8, "permutations": 19, "alpha": 0.2, "seed": seed}
        table = getattr(scatter(40, seed).elsa, name)("v", **options).table
        left.append(not table.value.between(table.envelope_low, table.envelope_high).all())
    assert abs(np.mean(left) - 0.2) < 0.1  # three standard errors


def test_confidence_limits_follow_basharin():
    row = squares(10, c=COLUMN < 5).elsa.entropogram(lag=1, cutoff=1).table.iloc[0]
    joint = np.array([314, 28, 28, 314]) / 684  # 28 of the 342 pairs cross the middle
    variance = ((joint * np.log(joint) ** 2).sum() - (joint * np.log(joint)).sum() ** 2) / 342
    margin = 1.959963985 * np.sqrt(variance)
    close([row.ci_low, row.ci_high], [row.value - 1 / 684 - margin, row.value + margin])


def test_prediction_averages_the_transition_rows():
    frame, places = scatter(), points([[3, 3], [8, 1], [99, 99]]).set_axis(list("xyz"))
    curve = frame.elsa.entropogram("c", lag=1, cutoff=3)
    with warns_once("1 place"):
        chances = curve.predict(places, distance=2.2)
    assert chances.loc["z"].isna().all()
    for name, place in places.geometry[:2].items():
        votes = 0
        for c, d in zip(frame.c, frame.distance(place), strict=True):
            if d <= 2.2:
                row = max(1, round(d))
                votes += curve.table.value[row - 1] * curve.transitions.loc[(row, c)]
        close(chances.loc[name], votes / votes.sum())


def test_prediction_follows_the_crs_of_the_places():
    frame = meuse().assign(soil=lambda f: f.soil.astype("category"))
    curve = frame.elsa.entropogram("soil", lag=211.7)
    close(curve.predict(frame[:5].to_crs(4289)), curve.predict(frame[:5]))


@pytest.mark.parametrize("name", NAMES)
def test_a_sampled_curve_says_so_and_its_error_is_honest(name):
    frame = scatter(1500)
    frame["v"] += 2 * np.sin(frame.geometry.x)
    options = {"lag": 1, "cutoff": 3, "permutations": 0}
    exact, errors = getattr(frame.elsa, name)("v", **options), []
    assert exact.sampled_sites is None and "se" not in exact.table
    options |= {"max_pairs": 1.5e5} | ({"bins": 3} if name == "entropogram" else {})
    exact = getattr(frame.elsa, name)("v", **options | {"max_pairs": None}).table
    for seed in range(30):
        with warns_once("random sites of 1,500"):
            curve = getattr(frame.elsa, name)("v", seed=seed, **options)
        errors.append((curve.table.value - exact.value) / curve.table.se)
        close(curve.table.n / exact.n, 1, 0.1)
    assert "a sample of" in repr(curve) and 0.7 < np.sqrt(np.mean(np.square(errors))) < 1.4
    with quiet():
        options |= {"permutations": 19}
        shuffled = getattr(frame.sample(frac=1, random_state=0).elsa, name)(
            "v", n_jobs=1, **options
        )
        same(shuffled.table, getattr(frame.elsa, name)("v", **options).table)


@every(CURVES)
def test_a_lag_without_pairs(run):
    frame = points(grid_xy(5, 10), v=scatter(25).v)
    table = run(frame, "v", lag=5, cutoff=10)
    assert np.isnan(table.value[0]) and table.n[0] == 0 and table.n[1] > 0


@every(CURVES)
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lag": 0}, "above 0"),
        ({"cutoff": -3}, "above 0"),
        ({"lag": "far"}, "not a length"),
        ({"lag": 5, "cutoff": 2}, "beyond cutoff=2"),
        ({"lag": 50}, "default cutoff"),
        ({"lag": 1e-5}, "larger lag"),
        ({"lag": "1 km"}, "no CRS"),
        ({"scale": "ratio"}, "not known"),
        ({"alpha": 0.001}, "permutations=999"),
    ],
)
def test_a_bad_option(run, options, message):
    with pytest.raises(GeoElsaError, match=message):
        run(scatter(), "v", **options)


@every(CURVES)
def test_degenerate_maps(run):
    with warns_once("constant"):
        assert not run(scatter().assign(v=1.5), "v").value.fillna(0).any()
    with quiet(), pytest.raises(GeoElsaError, match="one place"):
        run(points(np.ones((9, 2)), v=scatter(9).v), "v")
    with pytest.raises(GeoElsaError, match='"5 km"'):
        run(scatter(crs=4326), "v", lag=1)


def test_options_that_do_not_fit():
    for column, options, message in [
        ("c", {}, "entropogram"),
        ("v", {"orders": 2, "lag": 1}, "one side"),
        ("v", {"direction": "north"}, "clockwise"),
        ("v", {"angular_tolerance": 120}, "0 to 90"),
    ]:
        with pytest.raises(GeoElsaError, match=message):
            scatter().elsa.correlogram(column, **options)


def test_the_default_cutoff_is_a_third_of_the_diagonal_also_across_the_180th_meridian():
    close(
        points(grid_xy(5) * [3, 4], v=scatter(25).v).elsa.variogram().table.distance.max(), 20 / 3
    )
    here, there = (
        points((xy_of(scatter()) + np.array([shift + 180, 180])) % 360 - 180, 4326, v=scatter().v)
        for shift in (5, 175)
    )
    same(*(each.elsa.variogram(permutations=0).table for each in (there, here)))


@pytest.mark.parametrize("name", NAMES)
def test_plots_and_reprs(name):
    curve = getattr(scatter().rename(columns={"v": "<i>$^$"}).elsa, name)("<i>$^$")
    ax = curve.plot()
    ax.figure.canvas.draw()
    close(ax.lines[0].get_xydata(), curve.table[["distance", "value"]])
    assert "95% envelope of shuffled maps" in [
        text.get_text() for text in ax.get_legend().get_texts()
    ]
    assert "&lt;i&gt;" in curve._repr_html_() and "envelope_high" in repr(curve)


def test_maps_and_histograms_by_radius():
    curve = scatter(crs=32632).elsa.entrogram("v", lag=1, cutoff=4)
    maps, histograms = curve.plot_maps([1, "3 m"])
    assert [ax.get_title() for ax in maps] == ["1 m", "3 m"]
    assert [sum(bar.get_height() for bar in ax.patches) for ax in histograms] == list(
        curve.table.n[[0, 2]]
    )
    with pytest.raises(GeoElsaError, match="not a radius"):
        curve.plot_maps([2.5])


@pytest.mark.parametrize("name", NAMES)
def test_a_curve_can_be_pickled_and_one_without_pairs_can_be_drawn(name):
    with warns_once("two nearest sites are 6.48 apart"):
        curve = getattr(scatter(2).elsa, name)("v")
    assert pickle.loads(pickle.dumps(curve)).table.equals(curve.table)
    assert not curve.table.n.any() and curve.plot().get_title().lower() == f"{name} of v"
