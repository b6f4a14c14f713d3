"""ELSA averaged over every position of the bins."""

import itertools

import brute
import dask_geopandas
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import (
    added,
    adjacency,
    close,
    network,
    points,
    quiet,
    same,
    scatter,
    squares,
    warns_once,
    words,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import geoelsa
import geoelsa.distributed
import geoelsa.raster
from geoelsa import GeoElsaError, datasets
from geoelsa._cli.main import main

PARTS, FAST = ["Ea", "Ec", "ELSA"], {"permutations": 499}
both_null_models = pytest.mark.parametrize("method", ["bootstrap", "permutation"])


def slide(frame, column="v", **options):
    return frame.elsa.compute(column, binning="sliding", **options)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    values=st.lists(st.integers(0, 6) | st.floats(-50, 50), min_size=25, max_size=25),
    bins=st.sampled_from([2, 3, 7, 40, 5000]),
    reach=st.floats(1, 12),
)
def test_values_match_a_plain_loop(values, bins, reach):
    frame = scatter(25).assign(v=np.r_[values[1:], 51.0])
    with quiet():
        result = slide(frame, bins=bins, distance=reach, permutations=0)
    close(result[PARTS], brute.sliding(frame.v, adjacency(frame, distance=reach), bins))


@pytest.mark.parametrize("bins", [2, 10, 5000])
@pytest.mark.parametrize("digits", [0, 1, 9])
def test_wide_neighbourhoods_of_many_sizes_match_a_plain_loop(bins, digits):
    frame = scatter(160).assign(v=np.random.default_rng(digits).gamma(2, size=160).round(digits))
    w, u = adjacency(frame, distance=8), brute.positions(frame.v, bins)
    with quiet():
        result = slide(frame, bins=bins, distance=8, permutations=0)[::8]
    assert result.neighbors.min() < 100 < result.neighbors.max()
    close(result[PARTS], [brute.sliding_at(u[i], u[w[i] != 0], bins) for i in result.index])


def test_the_p_of_a_wide_neighbourhood_is_that_of_a_plain_loop():
    frame, rng = scatter(150), np.random.default_rng(0)
    result = slide(frame, bins=4, k=110, permutations=4999)[:4]
    u, offsets = brute.positions(frame.v, 4), (np.arange(200)[:, None] + 0.5) / 200

    def elsa(centre, ring):
        bins = (np.r_[centre, ring] + offsets).astype(int)
        entropy = stats.entropy([(bins == b).sum(axis=1) for b in range(5)]).mean()
        return np.abs(ring - centre).mean() / 4 * entropy / np.log(5)

    for site, found in result.iterrows():
        centres = rng.choice(np.flatnonzero(np.minimum(u // 1, 3) == min(u[site] // 1, 3)), 600)
        null = [elsa(u[c], rng.permutation(np.delete(u, c))[:110]) for c in centres]
        close(found.ELSA_p, np.mean(np.array(null) <= found.ELSA), 0.065)  # three standard errors


def test_the_mean_is_that_of_many_fixed_offsets():
    frame, w = scatter(30), adjacency(scatter(30), k=5)
    u, offsets = brute.positions(frame.v, 5), (np.arange(400) + 0.5) / 400
    parts = [brute.elsa(np.floor(u - s).astype(int) + 1, w, brute.by_rank(6)) for s in offsets]
    close(slide(frame, bins=5, k=5, permutations=0)[PARTS[:2]], np.mean(parts, axis=0)[:, :2], 3e-3)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"contiguity": "rook"},
        {"contiguity": "delaunay"},
        {"k": 3},
        {"distance": 2.3, "min_distance": 1.1},
        {"distance": 30},  # more neighbours than are sorted without branches
    ],
    ids=str,
)
def test_every_neighbourhood(options):
    frame = squares(17, v=np.random.default_rng(0).gamma(2, size=289).round(1))
    w, some = adjacency(frame, **options), [0, 100, 288]
    u = brute.positions(frame.v, 6)
    expected = [brute.sliding_at(u[i], u[w[i] != 0], 6) for i in some]
    close(slide(frame, bins=6, **options, permutations=19).loc[some, PARTS], expected)


def test_graded_weights_count_as_plain_neighbours():
    graph = scatter().elsa.weights(k=5, decay="inverse")
    same(slide(scatter(), weights=graph, **FAST), slide(scatter(), k=5, **FAST))


def test_clip_applies_first_and_the_class_stays_the_ordinary_bin():
    frame = scatter()
    result = slide(frame, bins=6, clip=(0.1, 0.8), permutations=0)
    clipped = frame.v.clip(*frame.v.quantile([0.1, 0.8]))
    close(result[PARTS], brute.sliding(clipped, adjacency(frame), 6))
    fixed = frame.elsa.compute("v", bins=6, clip=(0.1, 0.8), permutations=0)
    assert result.ELSA_class.equals(fixed.ELSA_class)


@pytest.mark.parametrize("values", [[0, 1, 1, 2, 5, 3.3, 0.4], [0, 0, 0, 1, 1, 0, 1]])
@both_null_models
def test_p_is_that_of_every_possible_draw(method, values):
    frame = scatter(7).assign(v=values)
    result = slide(frame, bins=3, k=2, method=method, permutations=99_999)
    u = brute.positions(frame.v, 3)
    for site in range(7):
        draws = itertools.product(u, repeat=3)
        if method == "permutation":
            peers = np.flatnonzero(result.ELSA_class == result.ELSA_class[site])
            draws = [
                (u[i], *two) for i in peers for two in itertools.combinations(np.delete(u, i), 2)
            ]
        null = [brute.sliding_at(own, others, 3)[2] for own, *others in draws]
        close(result.ELSA_p[site], brute.tails(null, result.ELSA[site])[0], 0.005)


def calm_corner(size=400, calm=0.05):
    frame = scatter(size)
    is_calm = (frame.geometry.x < 3) & (frame.geometry.y < 3)
    return frame.assign(v=frame.v.mask(is_calm, 3 + calm * frame.v)), is_calm


@pytest.mark.parametrize(("calm", "reach"), [(0, 1.2), (0.05, 1.2), (0.3, 1.3), (0.02, 4)])
def test_draws_that_are_turned_away_would_not_have_counted(monkeypatch, calm, reach):
    options = {"distance": reach, "alpha": 0.01, "correction": "bonferroni"}
    frame, dropped = calm_corner(calm=calm)[0], []
    screen = geoelsa._local.sliding_draws._may_be_below

    def counting(*arguments):
        is_kept = screen(*arguments)
        dropped.extend([kept.sum(), len(kept)] for kept in is_kept)
        return is_kept

    def keeping_all(sites, *_):
        return np.ones(sites.shape, bool)

    monkeypatch.setattr("geoelsa._inference.stopping.most_draws", lambda sites: 100_000)
    monkeypatch.setattr("geoelsa._local.sliding_draws._may_be_below", counting)
    screened = slide(frame, **options)
    monkeypatch.setattr("geoelsa._local.sliding_draws._may_be_below", keeping_all)
    assert screened.ELSA_p.equals(slide(frame, **options).ELSA_p)
    assert np.median([1 - kept / made for kept, made in dropped if made > 9999]) > 0.9


@both_null_models
def test_a_sites_p_does_not_depend_on_the_other_sites_that_are_tested(method):
    """Draws above every site of their size are only bounded, so rough sites change that work."""
    frame = calm_corner(200)[0]
    links = adjacency(frame, distance=1.5)
    alone = links * (np.arange(200) == np.argmin(frame.geometry.x + frame.geometry.y))[:, None]
    with quiet():
        one, every = (slide(frame, weights=csr(w), method=method, **FAST) for w in (alone, links))
    assert one.ELSA_p.count() == 1 and one.ELSA_p.dropna().equals(every.ELSA_p[one.ELSA_p.notna()])


def csr(matrix):
    from scipy import sparse

    return sparse.csr_array(matrix)


NOISE = {
    "normal": lambda rng, size: rng.normal(size=size),
    "skewed": lambda rng, size: rng.lognormal(size=size),
    "tied": lambda rng, size: rng.poisson(2, size) + 0.5,
}


@pytest.mark.parametrize("noise", NOISE)
@both_null_models
def test_the_level_holds_on_noise(method, noise):
    frame, shares = scatter(400), []
    for seed in range(120):
        frame["v"] = NOISE[noise](np.random.default_rng([seed, 5]), 400)
        shares.append((slide(frame, method=method, seed=seed, **FAST).ELSA_p <= 0.05).mean())
    assert (0.02 if noise == "tied" else 0.04) <= np.mean(shares) <= 0.06


@both_null_models
def test_a_planted_patch_is_found(method):
    frame, is_calm = calm_corner()
    is_found = slide(frame, method=method).ELSA_q <= 0.05
    inside = is_calm & ~(adjacency(frame) @ ~is_calm).astype(bool)
    assert inside.sum() > 15 and is_found[inside].all() and is_found[~is_calm].mean() < 0.02


@pytest.mark.parametrize(
    ("name", "column"), [("boston", "home_value"), ("counties", "unemployment")]
)
def test_findings_do_not_turn_on_the_number_of_bins(name, column):
    with quiet():  # some counties are islands
        options = {"binning": "sliding", "method": "bootstrap"}
        share = getattr(datasets, name)().elsa.sensitivity(column, **options).ELSA_share
    assert (share == 1).sum() >= 0.85 * (share > 0).sum() > 100


@both_null_models
@pytest.mark.parametrize("digits", [0, 9])
def test_row_order_threads_and_units_change_nothing(method, digits):
    frame = calm_corner(300)[0].round({"v": digits})
    options = {"method": method, "distance": 1.2, "scale": "continuous"}
    expected = added(slide(frame, **options, n_jobs=1), frame)
    shuffled = frame.sample(frac=1, random_state=0)
    same(added(slide(shuffled, **options, n_jobs=3), frame).sort_index(), expected)
    for other in (frame.v * 1e-9, frame.v * 1.8 + 32, frame.v * 1e30):
        same(added(slide(frame.assign(v=other), **options), frame), expected)


@both_null_models
def test_partitions_and_rasters_give_what_a_frame_does(method):
    values = np.add.outer(np.arange(12.0), np.random.default_rng(0).gamma(2, size=12))
    values[3, 4] = np.nan
    frame, options = (
        squares(12, v=values.ravel()),
        {"method": method, "distance": 2, "lisa": "moran"},
    )
    expected = added(slide(frame, **options), frame).drop(columns=["moran_type", "ELSA_type"])
    parts = dask_geopandas.from_geopandas(frame, npartitions=3)
    same(slide(parts, **options).compute()[expected.columns], expected)
    cells = xr.DataArray(values, {"y": np.arange(12), "x": np.arange(12)}, name="v")
    for raster in (cells, cells.chunk(5)):
        result = slide(raster, **options)
        same(result.to_dataframe()[expected.columns], expected)
        assert "Scott 1985" in result.elsa.summary().paragraph


def test_groups_share_their_range_or_have_their_own():
    frame = scatter(90).assign(half=[0, 1] * 45)
    shared = slide(frame, by="half", bins=5, permutations=0)
    own = slide(frame, by="half", share_classes=False, **FAST)
    u = brute.positions(frame.v, 5)
    for _, half in frame.groupby("half"):
        same(own.loc[half.index], slide(half, **FAST))
        w, ours = adjacency(half), u[half.index]
        close(
            shared.ELSA[half.index],
            [brute.sliding_at(a, ours[b != 0], 5)[2] for a, b in zip(ours, w, strict=True)],
        )


def test_each_of_a_list_of_columns_and_a_rate():
    frame = scatter().assign(events=lambda f: (9 * f.v).round(), people=lambda f: 500.0 + f.index)
    binning, population = {"v": "sliding", "events": "sliding"}, {"events": "people"}
    result = frame.elsa.compute(
        ["v", "events", "c"], binning=binning, population=population, **FAST
    )
    close(result.v_ELSA_p, slide(frame, **FAST).ELSA_p)
    close(result.c_ELSA_p, frame.elsa.compute("c", **FAST).ELSA_p)
    close(result.events_ELSA, slide(frame.assign(v=result.events_rate_z), **FAST).ELSA)
    alone = frame.elsa.compute("events", binning="sliding", population="people", **FAST)
    close(result.events_ELSA_p, alone.ELSA_p)


def test_a_window_matches_a_plain_loop_and_whole_series_that_are_drawn(monkeypatch):
    # Among six places any gaps look like a region's, whose null the tests of windows enumerate.
    monkeypatch.setattr("geoelsa._local.gaps.regions", lambda rows, links: [])
    frame = network(6, 3, missing=0.15)
    result = slide(frame, time="t", window=1, k=2, bins=4, permutations=39_999)
    u, places = brute.positions(frame.v, 4), frame.drop_duplicates("station").sort_values("station")
    links = adjacency(places, k=2)
    for row in np.flatnonzero(frame.t == 1):  # whose window has all three periods

        def elsa(site, neighbors):
            is_near = frame.station.isin([frame.station[site], *neighbors]) & (frame.index != site)
            return brute.sliding_at(u[site], u[is_near], 4)[2]

        close(result.ELSA[row], elsa(row, np.flatnonzero(links[frame.station[row]])))
        null = [
            elsa(site, pair)
            for site in np.flatnonzero(frame.t == 1)
            for pair in itertools.combinations(set(range(6)) - {frame.station[site]}, 2)
        ]
        close(result.ELSA_p[row], brute.tails(null, result.ELSA[row])[0], 0.01)


def test_a_window_keeps_its_level_and_finds_a_calm_region():
    options = {"time": "t", "window": 1, "k": 5, **FAST}
    shares = [
        (slide(network(60, 6, seed), seed=seed, **options).ELSA_p <= 0.05).mean()
        for seed in range(25)
    ]
    assert 0.035 <= np.mean(shares) <= 0.06
    frame = network(60, 6)
    frame["v"] = frame.v.mask(frame.geometry.x < 4, frame.groupby("t").v.transform("mean"))
    assert (slide(frame, **options).ELSA_p[frame.geometry.x < 1.5] <= 0.05).mean() > 0.9


def test_a_history_has_the_mean_of_its_periods():
    frame = network(missing=0)
    history = frame.elsa.history("v", time="t", binning="sliding", **FAST)
    by_period = slide(frame, by="t", permutations=0)
    close(history.ELSA_mean, by_period.groupby("station").ELSA.mean())
    assert "sliding bins" in words(history.elsa.plot("ELSA_mean"))
    assert "averaged shifted histogram" in history.elsa.summary().paragraph


def test_sensitivity_compares_it_with_fixed_bins():
    frame = calm_corner(150)[0]
    result = frame.elsa.sensitivity("v", binning=["equal", "sliding"], bins=5, **FAST)
    both = [frame.elsa.compute("v", bins=5, **FAST).ELSA, slide(frame, bins=5, **FAST).ELSA]
    close(result[["ELSA_low", "ELSA_high"]], np.sort(both, axis=0).T)
    assert "equal and sliding binning" in (text := result.elsa.summary().paragraph)
    assert "Scott 1985" in text


def test_the_command(tmp_path, capsys):
    geoelsa.write(scatter(crs=3035), path := tmp_path / "in.gpkg")
    assert main(["compute", str(path), "--column", "v"]) == 0
    assert "on ranks" in capsys.readouterr().err
    assert (
        main(["compute", str(path), "--column=v", "--binning=sliding", f"--out={tmp_path}/o.csv"])
        == 0
    )
    close(pd.read_csv(tmp_path / "o.csv").ELSA_p, slide(scatter()).ELSA_p)


def test_the_record_the_caption_and_the_paragraph_say_whose_it_is(tmp_path):
    geoelsa.write(slide(scatter(crs=3035), bins=7, lisa="moran", **FAST), tmp_path / "a.gpkg")
    result = geoelsa.read(tmp_path / "a.gpkg")
    used, summary = result.attrs["geoelsa"]["results"], result.elsa.summary()
    assert (used["ELSA"]["binning"], used["moran"]["binning"]) == ("sliding", None)
    for text in (used["ELSA"]["credit"], summary.paragraph):
        assert "in geoelsa" in text and "averaged shifted histogram (Scott 1985)" in text
    assert any(source.startswith("Scott (1985)") for source in summary.references)
    assert "7 sliding bins (geoelsa, after Scott 1985)" in words(result.elsa.plot("ELSA_q"))
    assert "sliding" not in words(result.elsa.plot("moran"))


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda f: f.elsa.compute("v", **FAST), "on ranks, an extension"),
        (lambda f: f.elsa.compute("v", binning="equal", **FAST), "as published"),
        (lambda f: f.elsa.compute("v", binning="quantile", **FAST), "equal shares"),
        (lambda f: f.elsa.sensitivity("v", **FAST), "on ranks"),
        (lambda f: network().elsa.history("v", time="t", **FAST), "on ranks"),
        (lambda f: slide(f, **FAST), "sliding bins, an extension"),
        (lambda f: f.elsa.compute("c", method="bootstrap", **FAST), "the published bootstrap"),
        (lambda f: f.elsa.compute(["v", "c"], joint=True, **FAST), "Joint ELSA is an extension"),
    ],
)
def test_every_summary_says_which_elsa_it_is(call, said):
    summary = call(scatter()).elsa.summary()
    assert said in summary.short
    assert "binning=" not in str(summary)


@both_null_models
def test_a_constant_column_and_one_that_clip_makes_constant(method):
    with warns_once("is constant: ELSA is 0"):
        flat = slide(scatter().assign(v=2.5), method=method)
    with warns_once("clip leaves all values of 'v' the same"):
        clipped = slide(scatter().assign(v=[9.5] * 2 + [0] * 78), clip=(0.1, 0.9), method=method)
    for result in (flat, clipped):
        assert (result[PARTS] == 0).all(axis=None) and (result.ELSA_p == 1).all()


def test_two_values_give_the_entropy_of_two_classes():
    frame = scatter().assign(v=lambda f: f.v > 3)
    result, classes = slide(frame, **FAST), frame.elsa.compute("v", **FAST)
    close(result.Ea, classes.Ea)
    close(result.Ec * np.log2(3), classes.Ec)  # two bins that slide make up to three classes


@pytest.mark.parametrize("huge", [1e6, -1e6, 1e30])
def test_one_huge_value(huge):
    frame = scatter().assign(v=lambda f: f.v.mask(f.index == 0, huge))
    with warns_once("pass clip="):
        result = slide(frame, bins=8, **FAST)
    close(result[PARTS], brute.sliding(frame.v, adjacency(frame), 8))
    assert result.ELSA_p.between(0, 1).all() and (result.ELSA_q > 0.05).all()
    assert slide(frame, bins=8, clip=(0.025, 0.975), **FAST).ELSA.median() > 0.05


def test_islands_and_gaps():
    frame = points([[0, 0], [1, 0], [2, 0], [3, 0], [50, 0]], v=[1, 2.5, np.nan, 4, 9])
    with warns_once("2 sites"):
        result = slide(frame, distance=1, bins=4, **FAST)
    assert list(result.ELSA_p.notna()) == [True, True, False, False, False]
    close(result.Ea[:2], 0.75 / 4)  # the island's value still sets the range
    assert slide(frame, distance=1, bins=4, islands="nearest", **FAST).ELSA.count() == 4


def test_what_choose_bins_returns_gives_its_count():
    choice = geoelsa.choose_bins(scatter().v, rule="gain")
    same(slide(scatter(), bins=choice, **FAST), slide(scatter(), bins=choice.bins, **FAST))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f, **o: f.elsa.compute("v", bins=[2, 4], **o), "bins cannot list them"),
        (lambda f, **o: f.elsa.compute("v", scale="ordinal", **o), "their ranks"),
        (lambda f, **o: f.elsa.compute("c", **o), "must hold numbers"),
        (lambda f, **o: f.elsa.compute(["v", "c"], joint=True, **o), "joint ELSA counts"),
        (lambda f, **o: f.elsa.compute("v", lisa="joins", **o), "joins counts"),
        (lambda f, **o: f.elsa.lisa("v", "joins", **o), "joins counts"),
        (lambda f, **o: f.elsa.join_counts("v", **o), "join_counts counts"),
        (lambda f, **o: f.elsa.autocorrelation("v", statistics="ncp", **o), "no single class"),
        (lambda f, **o: f.elsa.entrogram("v", **o), "a curve counts"),
        (lambda f, **o: f.elsa.entropogram("v", **o), "a curve counts"),
        (lambda f, **o: f.elsa.variogram("v", **o), "a curve counts"),
        (lambda f, **o: geoelsa.choose_bins(f.v, **o), "no single class"),
    ],
)
def test_what_cannot_take_it_says_why(call, message):
    with pytest.raises(GeoElsaError, match=message):
        call(scatter(), binning="sliding")
