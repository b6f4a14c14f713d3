"""Find the main body of some shapes on the globe, and the parts that lie far off from it."""

import numpy as np
import pandas as pd

from .._core.arrays import Bools, Floats, Ints, first_rows
from .._neighbors.nearest import kd_tree

_CELLS_ACROSS = 200
_TOUCHING = 0.025  # of the width of everything
# A part is far off if the gap is this share of the main body's width, and several times the
# spacing of its own places, and if the part would add this share to the area of the map.
_FAR, _SPACINGS, _COSTLY = 0.15, 4, 0.15
_MOST_INSETS = 6
_MOST_WEIGHT = 1 / 3  # that far-off parts may have together


def on_sphere(lonlat: Floats) -> Floats:
    """Unit vectors."""
    lon, lat = np.radians(np.nan_to_num(lonlat.T, posinf=0, neginf=0))
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def find_regions(vertices: Floats, parts: Ints, weights: Floats) -> list[Floats]:
    """Some unit vectors that stand for the main body, and then for each far-off region.

    Each of the ``vertices`` belongs to one of the ``parts``, which are never cut, and have weights.
    """
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    width = _width(vertices)
    steps = np.floor((vertices - vertices.min(axis=0)) * (_CELLS_ACROSS / (width or 1)))
    cells = pd.factorize(steps @ (2.0 * _CELLS_ACROSS) ** np.arange(3))[0]
    dots = vertices[first_rows(cells)]
    pairs = kd_tree(dots).query_pairs(_TOUCHING * width, output_type="ndarray")
    of_parts = cells[first_rows(parts)]
    ends = np.r_[pairs[:, 0], cells], np.r_[pairs[:, 1], of_parts[parts]]
    links = sparse.coo_array((np.ones(len(ends[0]), bool), ends), (len(dots), len(dots)))
    count, pieces = connected_components(links, directed=False)
    heft = np.bincount(pieces[of_parts], weights, count).astype(float)
    is_main = _grown(dots, pieces, heft)
    far = _gathered(
        [dots[pieces == piece] for piece in np.flatnonzero(~is_main)], dots[is_main[pieces]]
    )
    if len(far) > _MOST_INSETS or heft[~is_main].sum() > _MOST_WEIGHT * heft.sum():
        return [dots]
    return [dots[is_main[pieces]], *far]


def _grown(dots: Floats, pieces: Ints, heft: Floats) -> Bools:
    """Which pieces are the main body: the weightiest, and in turn each that is not far off."""
    is_main = np.arange(len(heft)) == heft.argmax()
    spacing = np.median(kd_tree(dots).query(dots, [2])[0]) if len(dots) > 1 else 0.0
    while not is_main.all():
        main, others = dots[is_main[pieces]], np.flatnonzero(~is_main[pieces])
        gaps = pd.Series(kd_tree(main).query(dots[others])[0]).groupby(pieces[others]).min()
        reach, area = max(_FAR * _width(main), _SPACINGS * spacing), _frame_area(main, main)
        joining = (
            list(gaps.index[gaps <= reach])
            or [
                piece
                for piece in gaps.index
                if _frame_area(np.vstack([main, dots[pieces == piece]]), main)
                < (1 + _COSTLY) * area
            ][:1]
        )
        if not joining:
            break
        is_main[joining] = True
    return is_main


def _gathered(pieces: list[Floats], main: Floats) -> list[Floats]:
    """Far-off pieces share an inset if they are much nearer to each other than to the main body."""
    from scipy.sparse.csgraph import connected_components

    if not 0 < len(pieces) <= 20 * _MOST_INSETS:
        return pieces
    trees = list(map(kd_tree, [*pieces, main]))
    gaps = np.array([[tree.query(piece)[0].min() for tree in trees] for piece in pieces])
    away = np.minimum(gaps[:, -1], _width(main))
    count, groups = connected_components(
        2 * gaps[:, :-1] < np.minimum.outer(away, away), directed=False
    )
    regions = [
        np.vstack([p for p, g in zip(pieces, groups, strict=True) if g == n]) for n in range(count)
    ]
    return sorted(regions, key=_width, reverse=True)


def _width(dots: Floats) -> float:
    """Nearly the longest distance between two: from the outermost dot to that farthest from it."""
    outermost = dots[np.linalg.norm(dots - dots.mean(axis=0), axis=1).argmax()]
    return float(np.linalg.norm(dots - outermost, axis=1).max())


def _frame_area(dots: Floats, main: Floats) -> float:
    """Of the box around some dots, on a map with north up in the middle of the main body."""
    middle = main.mean(axis=0)
    east = np.cross([0, 0, 1], middle) + np.array([1e-12, 0, 0])
    if (dots @ middle).min() < 0:  # beyond the horizon
        return np.inf
    axes = np.array([east, np.cross(middle, east)])
    return float(np.ptp(dots @ (axes.T / np.linalg.norm(axes, axis=1)), axis=0).prod())
