"""Local join counts: the neighbours of a site's own class, with their exact test."""

import numpy as np

from .._core.arrays import Floats, Ints, offsets
from .._neighbors.blocks import Block


def like_joins(block: Block, codes: Ints) -> Ints:
    alike = codes[block.others] == np.repeat(codes[block.sites], block.sizes)
    return np.diff(offsets(alike)[block.starts])


def joins_p_values(
    joins: Ints, sizes: Ints, codes: Ints, class_counts: Ints, alternative: str
) -> Floats:
    """The hypergeometric upper tail, or the lower one where ``alternative`` is "less"."""
    from scipy.stats import hypergeom

    shape = len(class_counts), sizes.max() + 1, sizes.max() + 1
    cases, case_of = np.unique(
        np.ravel_multi_index((codes, sizes, joins), shape), return_inverse=True
    )
    code, k, like = np.unravel_index(cases, shape)
    urn = class_counts.sum() - 1, class_counts[code] - 1, k
    p = hypergeom.cdf(like, *urn) if alternative == "less" else hypergeom.sf(like - 1, *urn)
    return np.minimum(p, 1.0)[case_of]
