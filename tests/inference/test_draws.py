"""The shortcuts that count draws, against looking at every draw."""

from collections import Counter
from itertools import permutations

import numpy as np
import pytest
from helpers import network, quiet, scatter
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import sparse, stats

from geoelsa._core.tally import Tally
from geoelsa._inference import draws, stopping
from geoelsa._inference.conditional import Comparison, Form, conditional_tails
from geoelsa._inference.draws import Draws, distinct_ranks, random_ranks

quick = settings(max_examples=10, deadline=None, derandomize=True)
seeds = st.integers(0, 10**6)

VALUES = {
    "normal": lambda rng, n: rng.normal(size=n),
    "tied": lambda rng, n: rng.poisson(1, n).astype(float),
    "skewed": lambda rng, n: rng.lognormal(0, 3, n),
    "tied in single precision": lambda rng, n: rng.integers(2, size=n) + rng.random(n) * 1e-7,
}


def shuffled(picks):
    """The first steps of Fisher and Yates's shuffle, in Python's own integers."""
    moved, ranks = {}, []
    for step, pick in enumerate(picks.tolist()):
        place = step + pick
        ranks.append(moved.get(place, place))
        moved[place] = moved.get(step, step)
    return ranks


@pytest.mark.parametrize(
    ("size", "length"), [(1, 1), (9, 9), (82, 9), (130, 128), (130, 129), (5000, 300), (2**31, 4)]
)
def test_a_draw_is_the_start_of_a_shuffle(size, length):
    some = Draws(3, 101, 700)
    expected = [shuffled(picks) for picks in some.ranks(size - np.arange(length), 1).T]
    assert_array_equal(distinct_ranks(some, size, length).T, expected)


def test_every_order_is_as_likely_as_any_other():
    drawn = Counter(map(tuple, distinct_ranks(Draws(0, 0, 60_000), 5, 3).T.tolist()))
    assert set(drawn) == set(permutations(range(5), 3))
    assert stats.chisquare(list(drawn.values())).pvalue > 0.001


@pytest.mark.parametrize(("length", "size"), [(1, 2), (1, 3000), (3, 2), (3, 20), (13, 2)])
def test_the_count_of_an_event_varies_as_that_of_independent_draws(length, size):
    """Blocks of draws share their numbers, and differ only by shifts."""
    events = (random_ranks(Draws(seed, 0, 9999), size, length) == 0 for seed in range(500))
    counts = np.array([event.all(axis=0).sum() for event in events])
    expected = stats.binom(9999, size**-length)
    assert abs(counts.mean() - expected.mean()) < 3.3 * expected.std() / np.sqrt(500)
    assert 0.75 < counts.var() / expected.var() < 1.25


def test_the_steps_of_a_draw_are_independent():
    ranks = random_ranks(Draws(0, 0, 40_000), 1000, 40)
    assert np.abs(np.corrcoef(ranks) - np.eye(40)).max() < 4.5 / np.sqrt(40_000)


@pytest.mark.parametrize("ranks", [random_ranks, distinct_ranks])
@pytest.mark.parametrize("size", [7, 50, 1001])
def test_a_draw_does_not_depend_on_its_batch_or_its_length(ranks, size):
    parts = [ranks(batch, 900, 5) for batch in Draws(3, 950, 2100).batches(size)]
    assert_array_equal(np.hstack(parts), ranks(Draws(3, 0, 2100), 900, 200)[:5, 950:])


def tie(k, factors, observed):
    """How near a draw must be to count as equal."""
    return 1e-12 * ((k + 1) * (1 + np.abs(factors).sum(axis=-1)) + abs(observed))


def by_every_draw(x, weights, seed, permutations):
    """The p-values of the lower tails of G, which follows the lag, and of Geary."""
    z = (x - x.mean()) / x.std()
    pool, p = np.sort(z), []
    ranks = distinct_ranks(
        Draws(seed, 0, permutations), len(z), np.diff(weights.indptr).max() + 1
    ).T
    for own, start, stop in zip(z, weights.indptr, weights.indptr[1:], strict=False):
        others, shares = z[weights.indices[start:stop]], weights.data[start:stop]
        if not len(shares):
            continue
        k, shares = len(shares), shares / shares.max()
        is_itself = ranks[:, :k] == np.searchsorted(pool, own)
        drawn = pool[np.where(is_itself, ranks[:, [k]], ranks[:, :k])]
        lag, contrast, falling = (
            others @ shares,
            (others - own) ** 2 @ shares,
            np.sort(shares)[::-1],
        )
        lags = drawn @ falling < lag + tie(k, [1], lag)
        own_square = own**2 * shares.sum()
        contrasts = (drawn - own) ** 2 @ falling < contrast + tie(
            k, [1, 2 * own], contrast - own_square
        )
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
def test_many_sites_count_as_a_plain_loop(values, statistics, graded_share):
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
def test_sites_that_often_come_up_in_their_own_draws_count_as_a_plain_loop(values):
    rng = np.random.default_rng(len(values))
    x, sizes = VALUES[values](rng, 60), rng.choice([1, 4, 59], 60)
    x, weights = x - x.min() + 1, links(rng, sizes, rng.random(60) < 0.2)
    options = {"weights": weights, "permutations": 1100, "seed": 5, "alternative": "less"}
    with quiet():
        result = scatter(60).assign(v=x).elsa.lisa("v", ["g", "geary"], **options)
    assert_array_equal(result[["G_p", "geary_p"]], by_every_draw(x, weights, 5, 1100))


def sums_of_draws(added, own, k, some, weights):
    ranks = distinct_ranks(some, len(added), k + 1).T
    return (weights * added[np.where(ranks[:, :k] == own, ranks[:, [k]], ranks[:, :k])]).sum(axis=1)


@pytest.mark.parametrize("values", VALUES)
@pytest.mark.parametrize("few", [[8], [1, 1], [6, 2, 6, 3, 4]])
def test_a_few_sites_count_as_a_plain_loop(values, few, monkeypatch):
    rng, sizes = np.random.default_rng(len(values)), np.zeros(200, int)
    sizes[: len(few)] = few
    x, weights = VALUES[values](rng, 200), links(rng, sizes, sizes < 0)
    x -= x.min() - 1
    frame = scatter(200).assign(v=x)
    # No site is ever settled, so all take the later rounds, to the end.
    monkeypatch.setattr(stopping, "_open_run", lambda counts, *_: (0, len(counts.values)))
    monkeypatch.setattr(stopping, "most_draws", lambda _: 50_000)
    with quiet():
        result = frame.elsa.lisa("v", ["g", "geary"], weights=weights, seed=5, alternative="less")
    assert_array_equal(result[["G_p", "geary_p"]][: len(few)], by_every_draw(x, weights, 5, 50_000))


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
        {},
        {"time": "t", "window": 1},
        {"column": "centred"},  # a site at the mean has no tail under Moran
        {"alternative": "greater"},
        {"method": "bootstrap"},
    ],
    ids=str,
)
def test_statistics_that_share_their_draws_get_what_each_gets_alone(options):
    frame = with_patches(150, 1)
    frame = frame if "time" in options else frame[frame.t == 0]
    frame = frame.assign(centred=np.r_[frame.v[1:].mean(), frame.v[1:]])
    options, names = {"column": "v", "k": 5} | options, ["moran", "geary", "g", "gstar"]
    with quiet():
        together = frame.elsa.lisa(statistics=names, **options)
        assert (together.Gstar_p.round(4) - together.Gstar_p).abs().max() > 1e-6  # later rounds
        for name in names:
            alone = frame.elsa.lisa(statistics=name, **options)
            assert together[alone.columns].equals(alone)


@pytest.mark.parametrize("neighbors", [{"k": 6}, {"distance": 1.2}])
def test_groups_get_what_each_gets_alone(neighbors):
    frame = network(300, 8, 3)
    frame = frame.drop(frame.index[frame.t == 5][1:])  # a period too small
    options = {"alpha": 0.2, **neighbors}
    with quiet():
        together = frame.elsa.lisa("v", by="t", **options)
        for _, period in frame[frame.t != 5].groupby("t"):
            alone = period.elsa.lisa("v", **options).filter(regex="_[pq]$")
            assert_array_equal(together.loc[period.index, alone.columns], alone)
    assert together.moran_p[frame.t == 5].isna().all()


@pytest.mark.parametrize("values", VALUES)
@pytest.mark.parametrize(("units", "width"), [(300, 3), (300, 5), (12, 3)])
@pytest.mark.parametrize("graded_share", [0, 0.5])
def test_forms_count_as_a_plain_loop(values, units, width, graded_share):
    """Each site's observed value is one of its own draws, so that it has a tie to get right."""
    rng, some, sites = np.random.default_rng(len(values)), Draws(2, 0, 2500), min(units, 40)
    terms = np.column_stack([VALUES[values](rng, units) for _ in range(width)])
    sizes, factors = rng.integers(1, 9, sites), rng.choice([-1.0, 0.1, 3.0], (sites, width))
    weights = links(rng, sizes, rng.random(sites) < graded_share)
    sums = np.empty((sites, len(some)))
    for site, shares in enumerate(np.split(weights.data, weights.indptr[1:-1])):
        falling = np.sort(shares)[::-1] / shares.max()
        sums[site] = sums_of_draws(terms @ factors[site], site, len(shares), some, falling)
    comparison = Comparison([Form(factors, sums[:, 7])], terms, np.arange(sites), sizes, weights)
    (tails,) = conditional_tails(comparison, some)
    excess = sums - sums[:, [7]]
    ties = tie(sizes, factors, sums[:, 7])[:, None]
    assert_array_equal(tails, [(excess < ties).sum(axis=1), (excess >= -ties).sum(axis=1)])


@pytest.mark.parametrize("decay", [None, "bisquare"])
def test_a_window_counts_the_same_in_one_tile_as_in_many(decay, monkeypatch):
    frame = network(120, 3, missing=0)
    weights = frame[frame.t == 0].elsa.weights(k=4, decay=decay)
    options = {"time": "t", "window": 1, "lisa": True, "permutations": 2500, "weights": weights}
    with quiet():
        expected = frame.elsa.compute("v", **options)
        monkeypatch.setattr(draws, "_MOST_CELLS", 9000)
        assert frame.elsa.compute("v", **options).equals(expected)


@quick
@given(seeds)
def test_merged_tallies_count_every_number(seed):
    rng = np.random.default_rng(seed)
    parts = [rng.integers(0, 9, rng.integers(0, 12)) / 4 for _ in range(rng.integers(1, 4))]
    merged = Tally.merge([Tally.of(part) for part in parts])
    expected = sorted(Counter(np.concatenate(parts)).items())
    assert list(zip(merged.values, merged.counts, strict=True)) == expected
