"""The shortcuts that count draws, against looking at every draw."""

from collections import Counter
from types import SimpleNamespace
from unittest.mock import MagicMock

import numpy as np
import pytest
from helpers import network, quiet, scatter
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import sparse, special

from geoelsa._core.tally import Tally
from geoelsa._core.workers import Workers
from geoelsa._inference import draws, stopping
from geoelsa._inference.draws import Draws, distinct_ranks, ranks_by_step
from geoelsa._local import (
    conclusion,
    elsa_draws,
    forms,
    rounds,
    stragglers,
    swaps,
    unit_classes,
    unit_sums,
)

quick = settings(max_examples=10, deadline=None, derandomize=True)
seeds = st.integers(0, 10**6)

VALUES = {
    "normal": lambda rng, n: rng.normal(size=n),
    "tied": lambda rng, n: rng.poisson(1, n).astype(float),
    "skewed": lambda rng, n: rng.lognormal(0, 3, n),
    "tied in single precision": lambda rng, n: rng.integers(2, size=n) + rng.random(n) * 1e-7,
}


def first_distinct(seed, size, length):
    """SplitMix64, in Python's own integers."""
    ranks, state = {}, int(seed)
    while len(ranks) < length:
        bits = (state ^ state >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        bits = (bits ^ bits >> 27) * 0x94D049BB133111EB % 2**64
        ranks[int(((bits ^ bits >> 31) >> 11) * (size / 2**53))] = True
        state = (state + 0x9E3779B97F4A7C15) % 2**64
    return list(ranks)


@pytest.mark.parametrize(
    ("size", "length"),
    [(1, 1), (9, 9), (82, 9), (900, 9), (5000, 64), (5000, 65), (2**31 - 1, 4), (2**33, 4)],
)
def test_a_draw_is_the_first_different_ranks_of_its_stream(size, length):
    streams = Draws(3, 100, 700).seeds()
    expected = [first_distinct(seed, size, length) for seed in streams]
    assert_array_equal(distinct_ranks(streams, size, length), expected)
    assert_array_equal(ranks_by_step(streams, size, length).T, expected)


def test_overwriting_some_seeds_leaves_the_series_as_it_was():
    for stop in (50, 50, 60, 20_000, 20_000):
        streams = Draws(3, 10, stop).seeds()
        assert_array_equal(streams, np.random.PCG64(3).random_raw(stop)[10:])
        streams[:] = 0


def seed_of(bits):
    """The stream that starts with these bits: SplitMix64, run backwards."""
    for shift, factor in (31, 0x94D049BB133111EB), (27, 0xBF58476D1CE4E5B9), (30, 1):
        bits = (bits ^ bits >> shift ^ bits >> 2 * shift) * pow(factor, -1, 2**64) % 2**64
    return bits


@pytest.mark.parametrize("size", [3, 900, 10**6 + 3, 2**31 - 1])
def test_a_number_on_the_edge_of_two_ranks_is_rounded_as_floats_do(size):
    for rank in np.random.default_rng(size).integers(1, size, 40).tolist():
        for beside in (-5000, -700, -1, 0, 1, 700, 5000):
            stream = seed_of(rank * 2**64 // size + beside)
            found = ranks_by_step(np.array([stream], np.uint64), size, 1)
            assert found.item() == first_distinct(stream, size, 1)[0]


def by_every_draw(x, weights, seed, permutations):
    """The p-values of the lower tails of G, which follows the lag, and of Geary."""
    z = (x - x.mean()) / x.std()
    pool, p = np.sort(z), []
    streams = Draws(seed, 0, permutations).seeds()
    ranks = distinct_ranks(streams, len(z), np.diff(weights.indptr).max() + 1)
    for own, start, stop in zip(z, weights.indptr, weights.indptr[1:], strict=False):
        others, shares = z[weights.indices[start:stop]], weights.data[start:stop]
        if not len(shares):
            continue
        k, shares = len(shares), shares / shares.sum()
        is_itself = ranks[:, :k] == np.searchsorted(pool, own)
        drawn = pool[np.where(is_itself, ranks[:, [k]], ranks[:, :k])]
        lag, contrast, falling = (
            others @ shares,
            (others - own) ** 2 @ shares,
            np.sort(shares)[::-1],
        )
        lags = drawn @ falling < lag + 1e-11 * (1 + abs(lag))
        contrasts = (drawn - own) ** 2 @ falling < contrast + 1e-11 * (1 + own**2 + contrast)
        p.append([lags.sum() + 1, contrasts.sum() + 1])
    return np.array(p) / (permutations + 1)


def links(rng, sizes, is_graded):
    """Random neighbours. Unequal weights take two values, so that draws can tie under them."""
    sites = len(sizes)
    others = [(site + 1 + rng.choice(sites - 1, k, False)) % sites for site, k in enumerate(sizes)]
    weights = np.where(np.repeat(is_graded, sizes), rng.choice([1.0, 3.0], sizes.sum()), 1.0)
    starts = np.r_[0, sizes.cumsum()]
    return sparse.csr_array((weights, np.concatenate(others), starts), (sites, sites))


@pytest.mark.parametrize("values", VALUES)
@pytest.mark.parametrize("statistics", [["g"], ["g", "geary"]])
@pytest.mark.parametrize("graded_share", [0, 0.3, 1])
def test_crowds_and_single_precision_count_as_a_plain_loop(values, statistics, graded_share):
    rng = np.random.default_rng(len(values))
    sizes = rng.choice([1, 3, 6, 13, 140], 800, p=[0.02, 0.45, 0.45, 0.07, 0.01])
    x, weights = VALUES[values](rng, 800), links(rng, sizes, rng.random(800) < graded_share)
    x -= x.min() - 1
    options = {"weights": weights, "permutations": 1100, "seed": 5}
    expected = by_every_draw(x, weights, 5, 1100)
    with quiet():
        result = scatter(800).assign(v=x).elsa.lisa("v", statistics, alternative="less", **options)
    assert_array_equal(result.G_p, expected[:, 0])
    if "geary" in statistics:
        assert_array_equal(result.geary_p, expected[:, 1])


@pytest.mark.parametrize("values", VALUES)
@pytest.mark.parametrize(("many", "way"), [(0, "_by_site"), (np.inf, "_by_draw")])
def test_both_ways_to_swap_in_spares_count_as_a_plain_loop(values, many, way, monkeypatch):
    rng, calls = np.random.default_rng(len(values)), uses(monkeypatch, swaps, way)
    x, sizes = VALUES[values](rng, 60), rng.choice([1, 4, 59], 60)
    x, weights = x - x.min() + 1, links(rng, sizes, rng.random(60) < 0.2)
    monkeypatch.setattr(swaps, "_MANY_HITS", many)
    options = {"weights": weights, "permutations": 1100, "seed": 5, "alternative": "less"}
    with quiet():
        result = scatter(60).assign(v=x).elsa.lisa("v", ["g", "geary"], **options)
    assert_array_equal(result[["G_p", "geary_p"]], by_every_draw(x, weights, 5, 1100))
    assert calls


def uses(monkeypatch, module, name):
    """What a kernel returns from now on, call by call."""
    results, kernel = [], getattr(module, name)

    def watched(*arguments):
        results.append(kernel(*arguments))
        return results[-1]

    monkeypatch.setattr(module, name, watched)
    return results


def sums_of_draws(added, own, k, streams, weights=1):
    ranks = distinct_ranks(streams, len(added), k + 1)
    return (weights * added[np.where(ranks[:, :k] == own, ranks[:, [k]], ranks[:, :k])]).sum(axis=1)


@pytest.mark.parametrize("values", VALUES)
@pytest.mark.parametrize("is_sorted", [True, False])
def test_stragglers_of_many_maps_lose_no_extreme_draw(values, is_sorted):
    """Each asks for the sum of one of its highest draws, which must count, or for any sum."""
    rng, some, expected = np.random.default_rng(len(values)), Draws(4, 9999, 15_000), {}
    maps = [(2, 1), (10, 3), (65, 8), (5000, 64), (2**16, 5), (1000, 30), *[(900, 8), (600, 8)] * 2]
    for units, k in maps:
        added = VALUES[values](rng, units) * rng.choice([-1, 1])
        added = np.sort(added) if is_sorted else added
        for place in (0, 5, 100, -1):
            own = rng.choice([added.argmax(), rng.integers(units), units])  # the last is no unit
            sums = sums_of_draws(added, own, k, some.seeds())
            least = np.sort(sums)[::-1][place]
            tie = 1e-11 * (1 + abs(least))
            expected[stragglers.Straggler(added, least, tie, own, k)] = (sums >= least - tie).sum()
    assert stragglers.count_extremes(list(expected), some, Workers(2)) == expected


@pytest.mark.parametrize("size", [2, 3, 900, 2**16 - 1, 2**16])
def test_a_straggler_finds_its_one_high_unit_from_both_edges(size, monkeypatch):
    steps = [0, *(sign << bit for bit in (0, 10, 13, 30, 33, 45) for sign in (-1, 1))]
    for unit in np.random.default_rng(size).integers(1, size, 10).tolist():
        edges = [(each * 2**64 // size + s) % 2**64 for each in (unit, unit + 1) for s in steps]
        streams = np.array([seed_of(bits) for bits in edges], np.uint64)
        monkeypatch.setattr(Draws, "seeds", lambda _, streams=streams: streams)
        test = stragglers.Straggler(np.eye(1, size, unit)[0], 1.0, 1e-11, 0, 1)
        drawn = [next(filter(None, first_distinct(stream, size, 2))) for stream in streams]
        found = stragglers.count_extremes([test], Draws(0, 0, len(streams)), Workers.serial())
        assert found[test] == drawn.count(unit) > 0


@pytest.mark.parametrize("values", VALUES)
@pytest.mark.parametrize("few", [[8], [1, 1], [6, 2, 6, 3, 4]])
def test_a_few_sites_count_as_a_plain_loop(values, few, monkeypatch):
    rng, sizes = np.random.default_rng(len(values)), np.zeros(200, int)
    sizes[: len(few)] = few
    x, weights = VALUES[values](rng, 200), links(rng, sizes, sizes < 0)
    x -= x.min() - 1
    frame, calls = scatter(200).assign(v=x), uses(monkeypatch, stragglers, "_count")
    # No site is ever settled, so all take the later rounds, to the end.
    monkeypatch.setattr(stopping, "_open_run", lambda counts, *_: (0, len(counts.values)))
    monkeypatch.setattr(stopping, "most_draws", lambda _: 50_000)
    monkeypatch.setattr(stragglers, "_MOST_EXTREME", np.inf)

    def p_values(alternative):
        options = {"weights": weights, "seed": 5, "alternative": alternative}
        with quiet():
            return frame.elsa.lisa("v", ["g", "geary"], **options)[["G_p", "geary_p"]][: len(few)]

    assert_array_equal(p_values("less"), by_every_draw(x, weights, 5, 50_000))
    upper, used = p_values("greater"), len(calls)
    monkeypatch.setattr(stragglers, "_MOST_SITES", 0)
    assert_array_equal(upper, p_values("greater"))
    assert len(calls) == used > 0


def with_patches(places, seed):
    """Three periods of noise, with a few alike and high readings in one corner."""
    frame, rng = network(places, 3, seed), np.random.default_rng(seed)
    is_inside = frame.distance(frame.geometry.iloc[0]).rank() <= 24
    noise = rng.normal(size=len(frame))
    values = np.where(is_inside, 1.5 + noise / 3, noise) + 10
    return frame.assign(v=values, u=rng.normal(values, 0.2))


@pytest.mark.parametrize(
    "options",
    [
        {"column": "v", "by": "t"},
        {"column": "v", "against": "u", "by": "t"},
        {"column": ["v", "u"], "joint": True, "by": "t"},
        {"column": "v", "time": "t", "window": 1},
        {"column": "v", "against": "u", "time": "t", "window": 1},
        {"column": "high", "time": "t", "window": 1},
    ],
)
def test_the_last_open_sites_get_the_p_values_that_tables_give(options, monkeypatch):
    frame = with_patches(400, 1).assign(high=lambda f: f.v > 11)
    calls = uses(monkeypatch, stragglers, "_count")
    with quiet():
        expected = frame.elsa.lisa(k=5, **options)
        monkeypatch.setattr(stragglers, "_MOST_SITES", 0)
        assert calls and frame.elsa.lisa(k=5, **options).equals(expected)


@pytest.mark.parametrize(
    ("options", "repeats"),
    [
        ({}, {"G": "moran", "Gstar": "moran"}),
        ({"time": "t", "window": 1}, {"G": "moran", "Gstar": "moran"}),
        ({"column": "centred"}, {}),  # a site at the mean has no tail under Moran
        ({"alternative": "greater"}, {}),
        ({"method": "bootstrap"}, {}),
    ],
)
def test_statistics_that_share_a_trial_get_what_each_gets_alone(options, repeats, monkeypatch):
    frame = with_patches(150, 1)
    frame = frame if "time" in options else frame[frame.t == 0]
    frame = frame.assign(centred=np.r_[frame.v[1:].mean(), frame.v[1:]])
    options, names = {"column": "v", "k": 5} | options, ["moran", "geary", "g", "gstar"]
    found = uses(monkeypatch, conclusion, "_repeated_tests")
    with quiet():
        together = frame.elsa.lisa(statistics=names, **options)
        assert found[0] == repeats
        assert (together.Gstar_p.round(4) - together.Gstar_p).abs().max() > 1e-6  # later rounds
        for name in names:
            alone = frame.elsa.lisa(statistics=name, **options)
            assert together[alone.columns].equals(alone)


@pytest.mark.parametrize("neighbors", [{"k": 6}, {"distance": 1.2}])
def test_periods_that_share_their_draws_get_what_each_gets_alone(neighbors, monkeypatch):
    frame = network(300, 24, 3)
    frame = frame.drop(frame.index[frame.t == 5][1:])  # a period too small, amid a batch
    shared = uses(monkeypatch, rounds, "count_extremes")
    monkeypatch.setattr(conclusion, "_SITES_TOGETHER", 6000)
    options = {"alpha": 0.2, **neighbors}
    with quiet():
        together = frame.elsa.lisa("v", by="t", **options)
        assert max(len({len(test.added) for test in tests}) for tests in shared) > 2  # maps
        for _, period in frame[frame.t != 5].groupby("t"):
            alone = period.elsa.lisa("v", **options).filter(regex="_[pq]$")
            assert_array_equal(together.loc[period.index, alone.columns], alone)
    assert together.moran_p[frame.t == 5].isna().all()


@pytest.mark.parametrize(
    "options",
    [{"column": "v", "bins": n} for n in (3, 8, 9, 40)]
    + [{"column": "kind"}, {"column": "v", "bins": 12, "k": None, "distance": 1}],
)
def test_screening_a_window_by_coarse_classes_changes_no_p(options, monkeypatch):
    frame = with_patches(200, 2).assign(kind=lambda f: (2 * f.v).map("c{:.0f}".format))
    options = {"time": "t", "window": 1, "k": 4, "correction": None, "alpha": 0.01} | options
    kept = uses(monkeypatch, unit_classes, "_screen")
    with quiet():
        expected = frame.elsa.compute(**options)
        monkeypatch.setattr(unit_classes._Coarse, "of", lambda *_: None)
        assert frame.elsa.compute(**options).equals(expected)
    assert 0 < np.concatenate(kept).mean() < 0.5


UNLIKE = {
    "ordinal": np.abs(np.arange(9.0)[:, None] - np.arange(9)),
    "nominal": 1 - np.eye(9),
    "alike in threes": 1 - np.kron(np.eye(3), np.ones((3, 3))),
}


@pytest.mark.parametrize("unlike", UNLIKE)
@pytest.mark.parametrize("sites", [45, 900, 10**6 + 3])
@pytest.mark.parametrize(("sizes", "odd"), [([3], 0), ([3], 1), ([4, 6], 0), ([4, 6], 1)])
def test_sifting_elsas_later_draws_loses_none(unlike, sites, sizes, odd, monkeypatch):
    """The sites have so many ``odd`` neighbours of the next class, and the rest of their own."""
    counts = np.diff(np.round(sites * np.arange(10) * np.arange(1, 11) / 90)).astype(int)
    matrix, some, kept = (
        UNLIKE[unlike],
        Draws(1, 9999, 40_000),
        uses(monkeypatch, elsa_draws, "_sift"),
    )
    ranks = draws.plain_ranks(some.seeds()[:, None], np.arange(max(sizes) + 1), sites)
    drawn = np.searchsorted(counts.cumsum(), ranks, "right")  # rising counts are in their own order

    def product(codes):
        shares = (codes[..., None] == np.arange(9)).mean(axis=1)
        return matrix[codes[:, :1], codes].sum(1) * codes.shape[1] * special.entr(shares).sum(1)

    own = np.array([product(np.array([[2] * (k + 1 - odd) + [3] * odd]))[0] for k in sizes])
    marginal = SimpleNamespace(counts=counts, classes=SimpleNamespace(dissimilarity=matrix))
    focal = SimpleNamespace(inputs=[SimpleNamespace(marginal=marginal)], sizes=np.array(sizes))
    found = elsa_draws.count_products(focal, own, False, some, Workers(2))
    expected = [
        (product(drawn[:, : k + 1]) <= x + 1e-9).sum() for k, x in zip(sizes, own, strict=True)
    ]
    assert_array_equal(found, expected)
    assert expected[0] > 0 and 0 < sum(kept) < len(some) / 2


@pytest.mark.parametrize("sites", [45, 4096, 4097, 30_000, 10**6 + 3])
@pytest.mark.parametrize("keeps_class", [False, True])
@pytest.mark.parametrize("start", [0, 9999])
def test_elsas_draws_find_the_class_of_every_rank(sites, keeps_class, start, monkeypatch):
    """On the large maps, several thin classes lie between two entries of the guide."""
    thin = np.arange(1, min(int(np.sqrt(sites)), 200))
    counts, rng = np.r_[thin, sites - thin.sum()], np.random.default_rng(sites)
    matrix, some = rng.random((len(counts),) * 2), Draws(1, start, start + 3000)
    np.fill_diagonal(matrix, 0)
    class_of = np.repeat(np.arange(len(counts)), counts)  # rising counts are in their own order
    codes, sizes = rng.integers(len(counts), size=30), rng.choice([2, 5, 9], 30)
    codes[:2] = 0, len(thin)

    def products(code, k):
        if keeps_class:
            others = np.delete(class_of, np.flatnonzero(class_of == code)[0])
            drawn = np.insert(others[distinct_ranks(some.seeds(), sites - 1, k)], 0, code, axis=1)
        else:
            drawn = class_of[draws.plain_ranks(some.seeds()[:, None], np.arange(k + 1), sites)]
        shares = (drawn[:, :, None] == drawn[:, None]).mean(axis=2)
        return matrix[drawn[:, :1], drawn].sum(axis=1) * -np.log(shares).sum(axis=1)

    drawn = np.array([products(code, k) for code, k in zip(codes, sizes, strict=True)])
    own = np.sort(drawn)[np.arange(30), rng.integers(len(some), size=30)]
    marginal = SimpleNamespace(counts=counts, classes=SimpleNamespace(dissimilarity=matrix))
    focal = MagicMock(inputs=[SimpleNamespace(marginal=marginal, codes=codes)], sizes=sizes)
    focal.__len__.return_value = len(codes)
    monkeypatch.setattr(elsa_draws, "can_wait", lambda *_, **__: False)
    found = elsa_draws.count_products(focal, own, keeps_class, some, Workers(2))
    assert_array_equal(found, (drawn <= own[:, None] * (1 + 1e-9)).sum(axis=1))


@pytest.mark.parametrize("values", VALUES)
@pytest.mark.parametrize(("units", "width"), [(300, 3), (300, 5), (12, 3)])
@pytest.mark.parametrize("graded_share", [0, 0.5])
def test_forms_count_as_a_plain_loop(values, units, width, graded_share):
    """Each site's form is 0 at one of its own draws, so that it has a tie to get right."""
    rng, some, sites = np.random.default_rng(len(values)), Draws(2, 0, 2500), min(units, 40)
    terms = np.column_stack([VALUES[values](rng, units) for _ in range(width)])
    sizes, factors = rng.integers(1, 9, sites), rng.choice([-1.0, 0.1, 3.0], (sites, width))
    weights = links(rng, sizes, rng.random(sites) < graded_share)
    seats, sums = forms.Seats(np.arange(sites), sizes, weights), np.empty((sites, len(some)))
    for site, own in enumerate(np.split(weights.data, weights.indptr[1:-1])):
        falling = np.sort(own)[::-1] / own.max()
        sums[site] = sums_of_draws(terms @ factors[site], site, len(own), some.seeds(), falling)
    comparison = forms.Comparison.of([forms.LinearForm(factors, -sums[:, 7])], terms, seats)
    (tails,) = unit_sums.form_tails(comparison, some, Workers.serial())
    excess, ties = sums - sums[:, [7]], comparison.forms.ties.T
    assert_array_equal(tails, [(excess < ties).sum(axis=1), (excess >= -ties).sum(axis=1)])


@pytest.mark.parametrize("decay", [None, "bisquare"])
def test_a_window_counts_the_same_in_one_tile_as_in_many(decay, monkeypatch):
    frame = network(120, 3, missing=0)
    weights = frame[frame.t == 0].elsa.weights(k=4, decay=decay)
    options = {"time": "t", "window": 1, "lisa": True, "permutations": 2500, "weights": weights}
    with quiet():
        expected = frame.elsa.compute("v", **options)
        monkeypatch.setattr(draws, "_CELLS_PER_BATCH", 9000)
        assert frame.elsa.compute("v", **options).equals(expected)


@quick
@given(seeds)
def test_merged_tallies_count_every_number(seed):
    rng = np.random.default_rng(seed)
    parts = [rng.integers(0, 9, rng.integers(0, 12)) / 4 for _ in range(rng.integers(1, 4))]
    merged = Tally.merge([Tally.of(part) for part in parts])
    expected = sorted(Counter(np.concatenate(parts)).items())
    assert list(zip(merged.values, merged.counts, strict=True)) == expected
