"""P-values mean what they say."""

import itertools

import brute
import numpy as np
import pytest
from helpers import quiet, scatter, xy_of
from scipy import sparse

EVERY_LISA = ["moran", "geary", "g", "gstar"]
TESTED = {"moran": "moran_p", "geary": "geary_p", "G_z": "G_p", "Gstar_z": "Gstar_p"}
NOISE = {
    "normal": lambda rng, n: rng.normal(size=n),
    "skewed classes": lambda rng, n: rng.choice(5, n, p=[0.7, 0.15, 0.1, 0.04, 0.01]),
    "rare event": lambda rng, n: rng.random(n) < 0.02,
    "very rare event": lambda rng, n: np.arange(n) < 4,
    "mostly zeros": lambda rng, n: rng.gamma(1, size=n) * (rng.random(n) < 0.1),
}


@pytest.mark.parametrize("method", ["bootstrap", "permutation"])
@pytest.mark.parametrize("noise", NOISE)
def test_noise_is_flagged_at_most_about_five_percent(noise, method):
    rates = []
    for seed in range(20):
        frame = scatter(1000, seed)
        frame["x"] = NOISE[noise](np.random.default_rng(seed + 100), 1000)
        with quiet():
            result = frame.elsa.compute(
                "x", lisa=[*EVERY_LISA, "joins"], distance=0.6, method=method,
                permutations=999, seed=seed,
            )  # fmt: skip
        rates.append((result.filter(regex="_p$") <= 0.05).mean())
    rate, error = np.mean(rates, axis=0), np.std(rates, axis=0, ddof=1) / np.sqrt(len(rates))
    assert len(rate) == 6 and (rate <= 0.05 + 3 * error).all(), rate
    if noise == "normal":  # and the tests are not merely timid
        assert (rate[:5] > 0.04).all(), rate


def agree(p, exact, draws):
    """Within Monte Carlo error, at a level that thousands of comparisons can share."""
    assert abs(p - exact) <= 4.5 * np.sqrt(max(exact * (1 - exact), 1 / draws) / draws) + 2e-5


def small_map(size, graded):
    frame = scatter(size, seed=4)
    frame["x"] = np.random.default_rng(1).permutation(np.resize([0, 1, 1, 2, 5, 3, 0], size))
    d = brute.distances(xy_of(frame))
    w = (brute.nearest(d, 2) | brute.nearest(d, 1).T | brute.band(d, 3)) / (d + 1) ** graded
    return frame, w


def whole_maps(x, site, method, exhaustive):
    """Every map that the null allows, or a large random sample of them."""
    rng, size, others = np.random.default_rng(site), len(x), np.delete(x, site)
    if method == "bootstrap":
        every = list(itertools.product(x, repeat=size)) if exhaustive else None
        return np.array(every) if exhaustive else rng.choice(x, (50_000, size))
    if exhaustive:
        return np.insert(np.array(list(itertools.permutations(others))), site, x[site], axis=1)
    return np.insert(rng.permuted(np.tile(others, (50_000, 1)), axis=1), site, x[site], axis=1)


@pytest.mark.parametrize("method", ["bootstrap", "permutation"])
@pytest.mark.parametrize(("size", "exhaustive"), [(6, True), (14, False)])
def test_elsa_agrees_with_whole_maps(method, size, exhaustive):
    frame, w = small_map(size, graded=False)
    options = {"weights": sparse.csr_array(w), "method": method, "permutations": 49_999}
    result = frame.elsa.compute("x", scale="ordinal", **options)
    codes = result.ELSA_class.to_numpy()
    d = brute.by_rank(codes.max() + 1)
    for i in range(size):
        maps = whole_maps(codes, i, method, exhaustive)
        local = np.c_[maps[:, i], np.sort(maps[:, w[i] > 0], axis=1)]
        cases, counts = np.unique(local, axis=0, return_counts=True)
        null = np.repeat([brute.elsa_at(case[0], case[1:], d)[2] for case in cases], counts)
        agree(result.ELSA_p[i], brute.tails(null, result.ELSA[i])[0], 50_000 / (2 - exhaustive))


@pytest.mark.parametrize("graded", [False, True])
@pytest.mark.parametrize("method", ["bootstrap", "permutation"])
@pytest.mark.parametrize(("size", "exhaustive"), [(6, True), (14, False)])
def test_lisa_agrees_with_whole_maps(method, size, exhaustive, graded):
    frame, w = small_map(size, graded)
    options = {"weights": sparse.csr_array(w), "method": method, "permutations": 49_999}
    less, greater, both = (
        frame.elsa.lisa("x", EVERY_LISA, scale="continuous", alternative=side, **options)
        for side in ("less", "greater", "two-sided")
    )
    x = frame.x.to_numpy(float)
    for i in range(size):
        maps = whole_maps(x, i, method, exhaustive)
        null, observed = (
            brute.lisa_at(maps[maps.std(axis=1) > 0], w[i], i),
            brute.lisa_at(x, w[i], i),
        )
        for statistic, column in TESTED.items():
            values = np.nan_to_num(null[statistic], posinf=0, neginf=0)
            lower, upper = brute.tails(values, observed[statistic])
            agree(less[column][i], lower, 50_000 / (2 - exhaustive))
            agree(greater[column][i], upper, 50_000 / (2 - exhaustive))
            assert both[column][i] == min(1, 2 * min(less[column][i], greater[column][i]))
