"""The days of a network share one search for the k nearest, and find what each would alone."""

import brute
import numpy as np
import pandas as pd
import pytest
from helpers import added, grid_xy, network, points, quiet
from numpy.testing import assert_array_equal

from geoelsa._core.workers import Workers
from geoelsa._frames.layer import Layer
from geoelsa._neighbors.nearest import Nearest
from geoelsa._neighbors.shortlists import Shortlists

DAYS = 30
rng = np.random.default_rng(0)
LAYOUTS = {
    "scattered": (rng.random((60, 2)), None),
    "lattice": (grid_xy(8), None),
    "rounded": (np.unique(rng.integers(0, 40, (60, 2)), axis=0) / 10 + 5e6, None),
    "tiny": (rng.random((7, 2)), None),
    "country": ([8, 48] + rng.random((60, 2)) * 6, 4326),
    "world": ((rng.random((60, 2)) - 0.5) * [360, 180], 4326),
    "seam": (np.r_[[[180, 5], [-180, 5], [0, 90], [70, 90]], rng.random((30, 2)) * 80], 4326),
}


def listed(neighbors):
    rows = {}
    for block in (each for piece in neighbors.pieces for each in neighbors.blocks(piece)):
        for site, start, stop in zip(block.sites, block.starts, block.starts[1:], strict=False):
            assert site not in rows
            rows[site] = block.others[start:stop].tolist()
    return [rows[site] for site in range(neighbors.size)]


@pytest.mark.parametrize("k", [1, 3, 8])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_day_has_its_own_nearest_in_their_own_order(layout, k):
    (places, crs), rng = LAYOUTS[layout], np.random.default_rng(k)
    xy = np.tile(places, (DAYS, 1))
    geometry = Layer.read(points(xy, crs), Workers.serial()).geometry(np.arange(len(xy)))
    shortlists = Shortlists.of(geometry, k, DAYS)
    for share in (1, 0.9, 0.6, 0.2):
        sites = rng.permutation(len(places))[: max(3, int(share * len(places)))]
        own_k = min(k, len(sites) - 1)
        search = Nearest(geometry.points.take(sites), own_k)
        found = listed(shortlists.ahead_of(search, sites))
        assert found == listed(search)
        exact = (places - 5e6).round(6) if layout == "rounded" else places
        expected = brute.nearest(brute.distances(exact[sites], bool(crs)), own_k)
        assert [sorted(own) for own in found] == [row.nonzero()[0].tolist() for row in expected]


def test_the_lists_spare_the_days_their_searches(monkeypatch):
    searched, around = [], Nearest.around
    monkeypatch.setattr(Nearest, "around", lambda n, s: searched.extend(s) or around(n, s))
    frame = network(100, DAYS)
    frame.elsa.compute("v", by="t", permutations=0)
    assert not searched
    frame[frame.t < 3].elsa.compute("v", by="t", permutations=0)
    assert len(searched) == (frame.t < 3).sum()


@pytest.mark.parametrize("missing", [0, 0.1, 0.6])
@pytest.mark.parametrize("with_twins", [False, True])
def test_each_day_is_bit_for_bit_what_it_is_alone(missing, with_twins):
    frame = network(50, DAYS, missing=missing)
    frame.loc[::17, "v"] = np.nan
    if with_twins:  # a second monitor at one place, on some days
        frame = pd.concat([frame, frame[::97].assign(v=20.0)], ignore_index=True)
    options = {"lisa": True, "permutations": 99, "seed": 1}
    with quiet():
        together = frame.elsa.compute("v", by="t", share_classes=False, **options)
        for _, day in frame.groupby("t"):
            for name, alone in added(day.elsa.compute("v", **options), frame).items():
                assert_array_equal(together.loc[day.index, name].tolist(), alone.tolist(), name)
