"""What the kernels rely on in Numba."""

from collections import namedtuple

import numba
import numpy as np


def test_named_tuples_that_differ_only_in_their_first_field_get_their_own_code():
    Sites = namedtuple("Sites", "own sizes and_a_long_field and_another_long_one and_a_third_one")
    first, rest = numba.njit(lambda sites: sites.own[0] * 1.0), [np.zeros(1)] * 4
    for dtype in [float, np.int64, np.int64] * 500:
        assert first(Sites(np.ones(1, dtype), *rest)) == 1
