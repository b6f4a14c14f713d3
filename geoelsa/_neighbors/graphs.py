"""A user's own weights in, as objects or as files, and libpysal graphs out."""

import os
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Array, Ints, offsets
from .._core.errors import GeoElsaError, listed, warn
from .blocks import Matrix

Weights = Any  # a libpysal Graph or W, a SciPy sparse matrix, or the path of a GAL or GWT file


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
            f"weights is a {type(weights).__name__}. Give a libpysal Graph or W, a GAL or "
            "GWT file, or a SciPy sparse matrix such as scipy.sparse.csr_array(array)."
        )
    return _checked_matrix(rows, columns, values, len(index))


def _checked_matrix(rows: Ints, columns: Ints, values: Array, size: int) -> Matrix:
    from scipy import sparse

    values = values.astype(float)
    keep = (rows != columns) & (values != 0)
    if not keep.all():
        rows, columns, values = rows[keep], columns[keep], values[keep]
    if not np.isfinite(values).all() or (values < 0).any():
        raise GeoElsaError("weights has negative, infinite or NaN entries. Set them to 0 or more.")
    return sparse.csr_array((values, (rows, columns)), (size, size))


def read_weights(path: Weights, frame: pd.DataFrame) -> tuple[Matrix, Ints]:
    """The weights in a GAL or GWT file, and each row's place among them.

    Rows are matched on the id column that the file names, or else on the index. They may repeat
    an id, as a table of several years does.
    """
    file = Path(path).expanduser()
    count, id_name, links = _read_links(file)
    named = [name for name in frame.columns if str(name).lower() == id_name.lower()]
    if len(named) > 1 and id_name in named:
        named = [id_name]
    source = f"column {named[0]!r}" if named else "the index"
    places, ids = pd.factorize(_as_keys(frame[named[0]] if named else frame.index))
    near, far = (_as_keys(links[end]) for end in ("focal", "neighbor"))
    in_file = pd.Index(near.append(far).unique())
    unknown, unlisted = in_file.difference(ids), ids.difference(in_file)
    if len(unknown) or len(ids) != count:  # a GWT file does not list its islands
        sides = {"the file": unknown, source: unlisted}
        odd = "".join(f"; only in {name}: {listed(x, 3)}" for name, x in sides.items() if len(x))
        lacking = f"The frame has no column {id_name!r}. " if id_name and not named else ""
        raise GeoElsaError(
            f"The ids of {file.name} differ from {source} ({count:,} against {len(ids):,}{odd}). "
            f"{lacking}Use the frame that the file was made for, with its ids as the index."
        )
    rows, columns = ids.get_indexer(near), ids.get_indexer(far)
    return _checked_matrix(rows, columns, links["weight"].to_numpy(), count), places


def _read_links(file: Path) -> tuple[int, str, pd.DataFrame]:
    """The number of ids, the name of their column if there is one, and a row a link."""
    from libpysal import graph

    readers = {".gal": graph.read_gal, ".gwt": graph.read_gwt}
    if file.suffix.lower() not in readers:
        raise GeoElsaError(f"weights={str(file)!r} is not a GAL or GWT file, by its suffix.")
    if not file.is_file():
        raise GeoElsaError(f"There is no file {str(file)!r}. Check the name and the folder.")
    try:
        text = file.read_text(encoding="utf-8-sig", errors="replace")
        header = text.partition("\n")[0].split()
        count = int(header[len(header) > 1])
        with tempfile.TemporaryDirectory() as folder:  # libpysal trips over a byte-order mark
            plain = Path(folder, "weights")
            plain.write_text(text, errors="replace")
            links = readers[file.suffix.lower()](str(plain)).adjacency.reset_index()
    except (ValueError, IndexError, KeyError) as error:
        raise GeoElsaError(
            f"libpysal cannot read {file.name} ({error}). Save it again from the program that "
            "made it."
        ) from error
    id_name = header[-1].strip('"') if len(header) > 3 else ""
    return count, "" if id_name.lower() == "unknown" else id_name, links


def _as_keys(ids: pd.Series | pd.Index) -> pd.Index:
    """As text, in a form that survives libpysal's reading of 007 as 7 and of a space as _."""
    text = pd.Index(np.asarray(ids, object).astype(str)).str.strip().str.replace(" ", "_")
    return text.str.replace(r"^0*(\d+?)(?:\.0)?$", r"\1", regex=True)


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
