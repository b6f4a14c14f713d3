"""A user's own weights in, and libpysal graphs out."""

import os
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Array, Ints, offsets
from .._core.errors import GeoElsaError, listed, warn
from .blocks import Matrix

Weights = Any  # a libpysal Graph or W, a SciPy sparse matrix, or the path of a weights file
MADE_WITH = "_geoelsa_options"  # an attribute of our graphs, which any graph made from one lacks


def is_path(weights: Weights) -> bool:
    """Whether the weights are in a file."""
    return isinstance(weights, str | os.PathLike)


def aligned_matrix(weights: Weights, index: pd.Index) -> Matrix:
    """A copy of the weights in the frame's row order, without loops or zeros."""
    from scipy import sparse

    if sparse.issparse(weights):
        if weights.shape != (len(index), len(index)):
            raise GeoElsaError(
                f"weights has shape {weights.shape}, but there are {len(index):,} rows. A sparse "
                "matrix is aligned by position, so it needs a row and a column for each."
            )
        entries = sparse.coo_array(weights)
        rows, columns, values = entries.row, entries.col, entries.data
    elif hasattr(weights, "unique_ids"):
        # From the table of ids: the order of a Graph's own matrix is not always that of its ids.
        _positions(weights.unique_ids, index)
        table = weights.adjacency
        rows, columns = (
            index.to_flat_index().get_indexer(level)[codes]
            for level, codes in zip(table.index.levels, table.index.codes, strict=True)
        )
        values = table.to_numpy()
    elif hasattr(weights, "id_order"):
        entries, position = sparse.coo_array(weights.sparse), _positions(weights.id_order, index)
        if list(weights.id_order) == list(range(len(index))) and (np.diff(position) < 0).any():
            warn(
                f"The ids of this W run from 0 to {len(index) - 1}, and the index has those "
                "numbers in another order. It is aligned by id. If it was built on the rows as "
                "they are now, with use_index=False, pass weights=w.sparse to align it by "
                "position."
            )
        rows, columns, values = position[entries.row], position[entries.col], entries.data
    else:
        raise GeoElsaError(
            f"weights is a {type(weights).__name__}. Give a libpysal Graph or W, a GAL, "
            "GWT or KWT file, or a SciPy sparse matrix such as scipy.sparse.csr_array(array)."
        )
    return checked_matrix(rows, columns, values, len(index))


def checked_matrix(rows: Ints, columns: Ints, values: Array, size: int) -> Matrix:
    """The matrix of some links, without loops or zeros."""
    from scipy import sparse

    values = values.astype(float)
    keep = (rows != columns) & (values != 0)
    if not keep.all():
        rows, columns, values = rows[keep], columns[keep], values[keep]
    if not np.isfinite(values).all() or (values < 0).any():
        raise GeoElsaError("weights has negative, infinite or NaN entries. Set them to 0 or more.")
    return sparse.csr_array((values, (rows, columns)), (size, size))


def _positions(ids: Any, index: pd.Index) -> Any:
    _require_unique(index)
    ids = ids if isinstance(ids, pd.Index) else pd.Index(list(ids))
    ids, index = ids.to_flat_index(), index.to_flat_index()
    position = index.get_indexer(ids)
    if len(ids) != len(index) or (position < 0).any():
        sides = {"the weights": ids[position < 0], "the index": index[~index.isin(ids)]}
        odd = "; ".join(f"only in {name}: {listed(x, 3)}" for name, x in sides.items() if len(x))
        raise GeoElsaError(
            f"The ids of weights differ from the frame's index ({odd}). Build the weights on "
            "this frame, or pass weights.sparse to align by position."
        )
    return position


def _require_unique(index: pd.Index) -> None:
    if not index.is_unique:
        raise GeoElsaError(
            f"The index repeats {listed(index[index.duplicated()].unique(), 3)}, and libpysal "
            "weights need one id a row. Use .reset_index() first."
        )


def to_graph(matrix: Matrix, rows: Ints, index: pd.Index) -> Any:
    """``matrix`` joins only some rows of the frame. The others become islands."""
    from libpysal.graph import Graph

    _require_unique(index)
    matrix = matrix.sorted_indices()
    sizes = np.zeros(len(index), np.int64)
    sizes[rows] = np.diff(matrix.indptr)
    islands = np.flatnonzero(sizes == 0)  # libpysal marks each by a loop of weight 0
    places = offsets(sizes)[islands]
    focal = np.repeat(np.arange(len(index)), np.maximum(sizes, 1))
    others = np.insert(rows[matrix.indices], places, islands)
    ids = index.to_flat_index()
    pairs = pd.MultiIndex([ids, ids], [focal, others], names=["focal", "neighbor"])
    return Graph(pd.Series(np.insert(matrix.data, places, 0), pairs, name="weight"), is_sorted=True)
