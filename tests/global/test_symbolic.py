"""Symbolic entropy, and the choice of rows in ``autocorrelation``."""

import math
from collections import Counter

import numpy as np
import pytest
from helpers import close, grid_xy, points, same, scatter, warns_once, xy_of

from geoelsa import GeoElsaError

SYMBOLIC = {"statistics": ["symbolic"], "permutations": 199}


def entropy(xy, classes):
    symbols = Counter()
    for site, here in enumerate(xy):

        def place(other, here=here):
            east, north = np.round(xy[other] - here, 9) + 0.0
            return round(math.hypot(east, north), 9), math.atan2(north, east) % (2 * math.pi)

        nearest = sorted(np.delete(range(len(xy)), site), key=place)[:4]
        symbols[tuple(classes[other] == classes[site] for other in nearest)] += 1
    return -sum(count / len(xy) * math.log(count / len(xy)) for count in symbols.values())


@pytest.mark.parametrize("xy", [xy_of(scatter(64)), grid_xy(8), grid_xy(8, 0.1) + 3])
def test_it_matches_a_plain_loop_in_any_row_order(xy):
    frame = points(xy, c=scatter(64).c)
    table = frame.elsa.autocorrelation("c", **SYMBOLIC)
    close(table.value["symbolic"], entropy(xy, list(frame.c)))
    same(frame[::-1].elsa.autocorrelation("c", **SYMBOLIC), table)


def test_the_published_chessboard():
    board = points(grid_xy(10), black=grid_xy(10).sum(axis=1) % 2 == 0)
    row = board.elsa.autocorrelation("black", **SYMBOLIC).loc["symbolic"]
    assert round(200 * (math.log(16) - row.value)) == 399 and row.p_permutation == 0.01


def test_its_level_and_power():
    def p(frame, seed):
        return frame.elsa.autocorrelation("c", seed=seed, **SYMBOLIC).p_permutation["symbolic"]

    assert 0.01 <= np.mean([p(scatter(100, seed), seed) <= 0.05 for seed in range(150)]) <= 0.09
    assert p(scatter(100).assign(c=lambda f: f.c.where(f.geometry.x < 4, "z")), 0) <= 0.05


def test_the_rows_are_those_asked_for():
    frame, fast = scatter(), {"permutations": 99}
    usual = frame.elsa.autocorrelation("v", **fast)
    assert list(usual.index) == ["moran", "geary"]
    chosen = frame.elsa.autocorrelation("v", statistics=["symbolic", "geary"], bins=[3], **fast)
    assert list(chosen.index) == ["symbolic", "geary"]
    same(chosen.loc["geary"], usual.loc["geary"])
    close(chosen.value["symbolic"], entropy(xy_of(frame), list(frame.v > 3)))
    with warns_once("four nearest"):
        frame.elsa.autocorrelation("c", distance=3, **SYMBOLIC)


@pytest.mark.parametrize(
    ("column", "options", "message"),
    [
        ("v", {"statistics": "symbolc"}, "Did you mean 'symbolic'"),
        ("v", {"statistics": []}, "is empty"),
        ("c", {"statistics": "moran"}, "is nominal"),
        ("v", {"bins": 4}, "leave the bins out"),
        ("v", {"statistics": "geary", "covariates": "v"}, "only moran"),
    ],
)
def test_bad_input(column, options, message):
    with pytest.raises(GeoElsaError, match=message):
        scatter().elsa.autocorrelation(column, **options)
