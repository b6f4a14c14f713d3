"""Frames and comparisons that many tests use."""

import json
import re
import warnings
from contextlib import contextmanager
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib.colors import to_hex
from matplotlib.text import Text

import geoelsa

REFERENCE = Path(__file__).parent / "reference"
TENTHS = {"binning": "quantile", "bins": 10}  # what rasters and joint ELSA take unasked
PUBLISHED = {"binning": "equal", "method": "bootstrap"}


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


def network(places=40, periods=12, seed=0, missing=0.1):
    """Series ``v`` without spatial structure, with a season and a lag-one correlation of 0.7."""
    rng, stations = np.random.default_rng([seed, 2]), scatter(places, seed)
    noise = rng.normal(size=(periods, places))
    for period in range(1, periods):
        noise[period] = 0.7 * noise[period - 1] + np.sqrt(0.51) * noise[period]
    season = 20 + 2 * np.sin(np.arange(periods) * 2 * np.pi / periods)
    frame = stations.iloc[np.tile(np.arange(places), periods)].reset_index(names="station")
    frame["t"] = np.repeat(np.arange(periods), places)
    frame["v"] = (noise + season[:, None]).ravel()
    frame["c"] = np.array(list("abc"))[np.searchsorted([-0.4, 0.4], noise.ravel())]
    return frame[rng.random(len(frame)) >= missing].reset_index(drop=True)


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


def assert_editable(table):
    """A cell of each column can be set in the table itself: a copy would hide read-only memory."""
    for place in range(table.shape[1]):
        table.iloc[0, place] = table.iloc[-1, place]
    assert list(map(str, table.iloc[0])) == list(map(str, table.iloc[-1]))


def legend_texts(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def colour_at(ax, x, y):
    canvas = ax.figure.canvas
    canvas.draw()
    column, row = ax.transData.transform((x, y)).astype(int)
    return to_hex(np.asarray(canvas.buffer_rgba())[-row, column, :3] / 255)


def words(ax):
    """All the text in a figure, on one line."""
    return " ".join(text.get_text() for text in ax.figure.findobj(Text)).replace("\n", " ")


def page_data(path):
    """What the script of an HTML page draws from."""
    return json.loads(re.search('id="data">(.*?)</script>', path.read_text(encoding="utf-8"))[1])


def refused(text):
    """The package's error, with the text in its message."""
    return pytest.raises(geoelsa.GeoElsaError, match=re.escape(text))


def page_colours(path):
    """Each row's colour on the map that a page opens with."""
    data = page_data(path)
    column = data["columns"][data["themes"][0]["column"]]
    return [column["cells"][code][1] for code in column["codes"]]
