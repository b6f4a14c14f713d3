"""ELSA's tables, which give up on draws early, against a plain loop over every draw."""

from types import SimpleNamespace

import brute
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from geoelsa._inference.draws import Draws
from geoelsa._local.class_draws import NO_READING, ClassUnits
from geoelsa._local.elsa_draws import Urn, lower_tails
from geoelsa._local.sliding_draws import SlidingUnits

DRAWS, UNITS = Draws(1, 9999, 10_300), 60
UNLIKE = {
    "ordinal": brute.by_rank(6).astype(float),
    "nominal": 1 - np.eye(6),
    "alike in threes": 1 - np.kron(np.eye(2), np.ones((3, 3))),
}
sizes_and_places = pytest.mark.parametrize(
    ("sizes", "place"), [([3], 0), ([2, 5, 9, 9], 3), ([4, 14, 30], 2), ([4, 14, 30], 200)]
)


def check(measure, plain, urn, sizes, place, screen=None):
    """Each site's observed value is one of its own draws, so that it has a tie to get right."""
    neighbors, drawn = urn.neighbors(DRAWS, max(sizes)), []
    for stratum, k in zip(urn.strata, sizes, strict=True):
        drawn.append(list(map(plain, urn.units(urn.sites(DRAWS)[stratum], neighbors[:k]).T)))
    observed = np.sort(drawn)[:, place]
    tails = lower_tails(measure, urn, np.array(sizes), observed, DRAWS, screen)
    assert_array_equal(tails.at_most, (drawn <= observed[:, None] * (1 + 1e-9)).sum(axis=1))


@pytest.mark.parametrize("unlike", UNLIKE)
@pytest.mark.parametrize(("columns", "readings"), [(1, 1), (2, 1), (1, 3)])
@sizes_and_places
def test_fixed_classes(unlike, columns, readings, sizes, place):
    rng, matrix = np.random.default_rng(place), UNLIKE[unlike]
    codes = np.minimum(rng.poisson(1.5, (columns, UNITS, readings)), 5)
    codes[:, ::3, 1:] = NO_READING

    def plain(units):
        rows = [column[units][column[units] != NO_READING] for column in codes]
        ea, ec, _ = np.mean([brute.elsa_at(row[0], row[1:], matrix) for row in rows], axis=0)
        return ea * ec

    class Classes(SimpleNamespace):
        __len__ = matrix.__len__

    classes = [Classes(dissimilarity=matrix, greatest=matrix.max())] * columns
    urn = Urn.bootstrap(UNITS, len(sizes))
    check(ClassUnits.of(codes, classes).elsa, plain, urn, sizes, place)


@pytest.mark.parametrize("readings", [1, 2])
@sizes_and_places
def test_sliding_bins(readings, sizes, place):
    u = np.sort(np.random.default_rng(place).integers(0, 640, (UNITS, readings)) / 128, axis=0)
    u[::3, 1:] = np.inf

    def plain(units):
        site, *others = u[units][np.isfinite(u[units])]
        return brute.sliding_at(site, others, 5)[2]

    urn = Urn.by_class(u[:, 0].astype(int), np.arange(len(sizes)) % 2 * 4)
    units = SlidingUnits(u, 5)
    check(units.elsa, plain, urn, sizes, place, units.screen)


def test_neighbourhoods_that_are_too_wide_to_screen_or_to_sort_by_pairs():
    u = np.sort(np.random.default_rng(0).integers(0, 40, (700, 1)) / 8, axis=0)

    def plain(units):
        return brute.sliding_at(u[units[0], 0], u[units[1:], 0], 5)[2]

    units, urn = SlidingUnits(u, 5), Urn.by_class(u[:, 0].astype(int), np.array([0, 0, 4]))
    check(units.elsa, plain, urn, [20, 600, 450], 5, units.screen)


@pytest.mark.parametrize("slides", [True, False])
@sizes_and_places
def test_the_ring(slides, sizes, place):
    u = np.sort(np.random.default_rng(place).integers(0, 640, (UNITS, 1)) / 128, axis=0)
    u = u if slides else np.floor(u)

    def plain(units):
        return (len(units) - 1) * brute.mean_entropy(u[units[1:], 0])

    classes = ClassUnits(u.astype(np.uint16)[None], np.array([5]), np.array([0, 25]), np.ones(25))
    urn = Urn.by_class(u[:, 0].astype(int), np.arange(len(sizes)) % 2 * 4)
    check((SlidingUnits(u, 5) if slides else classes).ring, plain, urn, sizes, place)


def test_a_site_is_drawn_from_its_class_and_never_again():
    pool = np.repeat([0, 2, 3], [5, 1, 6])
    urn = Urn.by_class(pool, np.array([3, 1, 0, 2]))
    neighbors = urn.neighbors(DRAWS, 11)
    for stratum, sites in enumerate([range(5), [13], [5], range(6, 12)]):
        units = urn.units(urn.sites(DRAWS)[stratum], neighbors)
        assert set(units[0]) == set(sites)  # the pool lacks class 1, which has a spare after it
        assert np.diff(np.sort(units, axis=0), axis=0).all()
