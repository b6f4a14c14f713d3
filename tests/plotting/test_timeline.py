"""Pictures of long series."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import colour_at, network, points, words
from matplotlib import colormaps
from matplotlib.colors import to_hex
from matplotlib.dates import date2num

from geoelsa import GeoElsaError, datasets


def names(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def test_each_cell_is_its_place_and_period_and_gaps_stay_empty():
    frame = network(12, 9).query("t not in (4, 5)")
    ax = frame.elsa.plot_timeline("v", time="t", vmin=17, vmax=23)
    rows = {int(name): row for row, name in enumerate(names(ax))}
    assert sorted(rows) == list(range(12))
    for each in frame[::9].itertuples():
        expected = to_hex(colormaps["viridis"]((each.v - 17) / 6, bytes=True)[:3] / np.float64(255))
        found = colour_at(ax, each.t, rows[each.station])
        assert (
            max(
                abs(a - b)
                for a, b in zip(*(bytes.fromhex(c[1:]) for c in (found, expected)), strict=True)
            )
            <= 1
        )
    assert colour_at(ax, 4, 3) == colour_at(ax, 5, 3) == "#ffffff"


@pytest.mark.parametrize("places", [60, 600])
def test_neighbours_stay_together(places):
    rng = np.random.default_rng(0)
    town = rng.integers(4, size=places)
    xy = np.array([[0, 0], [0, 50], [50, 0], [50, 50]])[town] + rng.normal(size=(places, 2))
    frame = pd.concat([points(xy, t=t, town=town * 1.0) for t in range(2)])
    column = frame.elsa.plot_timeline("town", time="t").collections[0].get_array()[:, 0]
    assert np.any(np.diff(column, axis=0), axis=1).sum() <= (3 if places == 60 else 6)


def test_a_large_table_is_averaged_and_says_so():
    frame = network(700, 1200, missing=0).assign(
        t=lambda f: pd.Timestamp("2000") + pd.to_timedelta(f.t, "D")
    )
    frame["v"] = (frame.t >= "2002") * 1.0
    ax = frame.elsa.plot_timeline("v")
    assert "about 2 places and 3 periods" in words(ax) and len(names(ax)) < 60
    assert [colour_at(ax, date2num(pd.Timestamp(day)), 300) for day in ("2001-12", "2002-02")] == [
        "#440154",
        "#fde725",
    ]


def test_results_bring_their_time_and_their_colours():
    frame = network(40, 5).assign(v=lambda f: f.v + 9 * (f.geometry.x > 5))
    for options in ({"by": "t"}, {"time": "t", "window": 1}):
        result = frame.elsa.lisa("v", **options)
        ax, hot = result.elsa.plot_timeline("Gstar_type"), result[result.Gstar_type == "hot"]
        assert colour_at(ax, hot.t.iloc[0], names(ax).index(str(hot.station.iloc[0]))) == "#d7191c"
        assert f"Hot spot ({len(hot)})" in words(ax)
    with pytest.raises(GeoElsaError, match="time="):
        frame.elsa.plot_timeline("v")
    with pytest.raises(GeoElsaError, match="one row for each place"):
        pd.concat([frame, frame]).elsa.plot_timeline("v", time="t")


@pytest.mark.parametrize("options", [{"by": "year"}, {"time": "year", "window": 1}])
def test_a_long_series_shows_some_periods_and_says_so(options):
    states = datasets.income().assign(geometry=lambda f: f.envelope)
    result = states.elsa.lisa("income", "moran", permutations=0, **options)
    years = [int(ax.get_title()) for ax in result.elsa.plot()]
    assert (
        len(years) == 12 and (years[0], years[-1]) == (1929, 2009) and np.ptp(np.diff(years)) <= 1
    )
    axes = result.elsa.plot(ax=plt.subplots(1, 3)[1])
    assert [ax.get_title() for ax in axes] == ["1929", "1969", "2009"]
    assert "3 of 81" in words(axes[0])
