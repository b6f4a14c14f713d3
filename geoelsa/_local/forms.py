"""A conditional permutation test, put as linear forms in the sums of what a draw picks.

A draw picks units. A unit is a row of several columns, or a place with its series. It comes with a
few terms, such as its count of readings, their scores and their squares. Whether a draw is above
or below a site is then the sign of a linear form in the sums of those terms.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._core.arrays import Floats, Ints, offsets
from .._neighbors.blocks import Matrix
from .focal import Inputs, Series, sorted_weights

_TIE = 1e-11


class Seats(NamedTuple):
    """Each site's own unit, and how many others it takes, at which weights."""

    own: Ints
    sizes: Ints
    weights: Matrix | None

    def graded_weights(self) -> tuple[Ints, Floats]:
        """Row starts and weights, with empty rows where a site's weights are all the same.

        A site's weights are scaled so that its largest is 1.
        """
        if self.weights is None:
            return np.zeros(len(self.sizes) + 1, np.int64), np.empty(0)
        starts, weights = sorted_weights(self.weights)
        owners = np.repeat(np.arange(len(self.sizes)), self.sizes)
        weights = weights / weights[starts[owners]]
        is_graded = np.bincount(owners, weights < 1 - 1e-13, len(self.sizes)) > 0
        return offsets(self.sizes * is_graded), weights[is_graded[owners]]


class LinearForm(NamedTuple):
    """For each site, a draw's excess over it: the factors times the sums, plus the constant."""

    factors: Floats  # a row a site, and a column a term
    constants: Floats


def score_terms(inputs: Inputs) -> Floats:
    """For each row: 1, the mean square of its scores, and each of them."""
    z = np.column_stack([column.z for column in inputs])
    return np.column_stack([np.ones(len(z)), np.mean(z * z, axis=1), z])


def contrast_form(own: Floats, observed: Floats) -> LinearForm:
    """For the mean squared difference from a site, whose `score_terms` are ``own``."""
    scores = own[:, 2:]
    factors = np.column_stack([own[:, 1] - observed, own[:, 0], -2 * scores / scores.shape[1]])
    return LinearForm(factors, np.zeros(len(own)))


def mean_form(observed: Floats, terms: int) -> LinearForm:
    """For the sum of the last term over that of the first, such as a mean score."""
    factors = np.zeros((len(observed), terms))
    factors[:, 0], factors[:, -1] = -observed, 1
    return LinearForm(factors, np.zeros(len(observed)))


class Forms(NamedTuple):
    """Several `LinearForm` objects, stacked."""

    factors: Floats  # by form, site and term
    constants: Floats  # by form and site
    ties: Floats  # likewise, how near 0 a form is at a tie


class Comparison(NamedTuple):
    """All that it takes to tell whether a draw is above or below each of some sites."""

    forms: Forms
    terms: Floats  # a row for each unit, and at least three columns
    seats: Seats

    @classmethod
    def of(cls, forms: Sequence[LinearForm], terms: Floats, seats: Seats) -> "Comparison":
        factors, constants = (np.array(each) for each in zip(*forms, strict=True))
        ties = _TIE * (seats.sizes + 1) * (1 + np.abs(factors).sum(axis=2)) * terms[:, 0].max()
        return cls(Forms(factors, constants, ties), terms, seats)

    @classmethod
    def in_time(
        cls, forms: Sequence[LinearForm], row_terms: Floats, series: Series, places: Ints
    ) -> "Comparison":
        """The sites at some places, which keep their own other readings in every draw."""
        terms = np.add.reduceat(row_terms, series.starts[:-1])
        kept = terms[places] - row_terms[series.starts[places]]
        forms = [LinearForm(own, more + (own * kept).sum(axis=1)) for own, more in forms]
        weights = None if series.weights is None else series.weights[places]
        return cls.of(forms, terms, Seats(places, series.sizes[places], weights))

    def times(self, signs: Ints) -> "Comparison":
        """With each form of each site multiplied by 1, -1 or 0, as in `Tails.times`."""
        factors, constants, ties = self.forms
        return self._replace(forms=Forms(factors * signs[..., None], constants * signs, ties))
