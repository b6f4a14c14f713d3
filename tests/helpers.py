"""Frames and comparisons that many tests use."""

import warnings
from contextlib import contextmanager
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import geoelsa

REFERENCE = Path(__file__).parent / "reference"


def reference(name):
    return pd.read_csv(REFERENCE / f"{name}.csv")


def meuse():
    table = reference("meuse")
    return gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(table.x, table.y), crs=28992)


def points(xy, crs=None, **columns):
    return gpd.GeoDataFrame(columns, geometry=shapely.points(np.asarray(xy, float)), crs=crs)


def shapes(geometries, crs=None, **columns):
    return gpd.GeoDataFrame(columns, geometry=list(geometries), crs=crs)


def scatter(size=80, seed=0, crs=None):
    """Positive noise ``v`` and three classes ``c`` at random points in a square of side 10."""
    rng = np.random.default_rng(seed)
    xy = rng.random((size, 2)) * 10
    return points(xy, crs, v=rng.gamma(3, size=size), c=rng.choice(list("abc"), size))


def grid_xy(side, step=1.0):
    rows, columns = np.divmod(np.arange(side * side), side)
    return np.c_[columns, rows] * step


def squares(side, crs=None, **columns):
    x, y = grid_xy(side).T
    return shapes(shapely.box(x, y, x + 1, y + 1), crs, **columns)


def xy_of(frame):
    return shapely.get_coordinates(frame.geometry.to_numpy())


def adjacency(frame, **options):
    with quiet():
        return frame.reset_index(drop=True).elsa.weights(**options).sparse.toarray()


def added(result, frame):
    """The columns that a call added."""
    return pd.DataFrame(result.drop(columns=frame.columns))


def close(actual, expected, tolerance=1e-9):
    actual, expected = np.asarray(actual, float), np.asarray(expected, float)
    np.testing.assert_allclose(actual, expected, rtol=tolerance, atol=tolerance)


def same(actual, expected):
    actual, expected = (pd.DataFrame(each).reset_index(drop=True) for each in (actual, expected))
    pd.testing.assert_frame_equal(actual, expected, check_dtype=False, rtol=1e-9, atol=1e-9)


@contextmanager
def quiet():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", geoelsa.GeoElsaWarning)
        yield


@contextmanager
def warns_once(text):
    """Exactly one of the package's warnings, and it holds the text."""
    messages = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        if "Too few draws" not in text:
            warnings.filterwarnings("ignore", "Too few draws")
        yield messages
    messages += [str(each.message) for each in caught if each.category is geoelsa.GeoElsaWarning]
    assert len(messages) == 1, messages
    assert text in messages[0]
