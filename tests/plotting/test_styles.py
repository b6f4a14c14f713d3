"""A picture can be styled, placed and printed small, and no option is silently ignored."""

from functools import cache

import geopandas as gpd
import matplotlib.pyplot as plt
import numpy as np
import pytest
import shapely
import xarray as xr
from helpers import (
    close,
    colour_at,
    legend_texts,
    points,
    scatter,
    shapes,
    squares,
    warns_once,
    words,
)
from layout import text_faults
from matplotlib.colors import to_hex
from pyproj import Geod

import geoelsa
import geoelsa.raster
from geoelsa import GeoElsaError, datasets


@cache
def slope():
    return squares(10, 32632, v=np.arange(100.0)).elsa.compute("v", lisa=True)


@cache
def stations():
    return datasets.pm10("2009-04-04")


def pixels(axes):
    canvas = np.ravel(axes)[0].figure.canvas
    canvas.draw()
    return np.array(canvas.buffer_rgba())


OPTIONS = {
    "title": "Mine",
    "subtitle": False,
    "figsize": (5, 3),
    "legend": False,
    "legend_kwds": {"label": "Mine"},
    "cmap": "magma",
    "vmin": 0.05,
    "vmax": 0.08,
    "edgecolor": "red",
    "linewidth": 3,
    "alpha": 0.4,
    "markersize": 5,
    "ncols": 3,
    "scalebar": True,
}


@cache
def result_on(kind):
    frame = scatter(36, crs=32632).assign(day=[0, 1] * 18)
    if kind == "raster":
        return xr.DataArray(frame.v.to_numpy().reshape(6, 6), dims=("y", "x")).elsa.compute()
    if kind != "points":
        frame.geometry = (
            squares(6, 32632).geometry.boundary if kind == "lines" else squares(6, 32632).geometry
        )
    return frame.elsa.compute("v", k=4, by="day" if kind == "groups" else None)


@cache
def usual_pixels(kind):
    return pixels(result_on(kind).elsa.plot("ELSA"))


UNUSED = {
    "points": ["ncols"],
    "lines": ["ncols", "markersize", "edgecolor"],
    "groups": ["markersize"],
    "raster": ["ncols", "markersize", "edgecolor", "linewidth"],
}


@pytest.mark.parametrize("kind", UNUSED)
@pytest.mark.parametrize("option", OPTIONS)
def test_an_option_changes_the_picture_or_says_why_not(kind, option):
    given = {option: 1 if (kind, option) == ("groups", "ncols") else OPTIONS[option]}
    if option in UNUSED[kind]:
        with warns_once(f"{option} can have no effect"):
            result_on(kind).elsa.plot("ELSA", **given)
    else:
        assert not np.array_equal(
            pixels(result_on(kind).elsa.plot("ELSA", **given)), usual_pixels(kind)
        )


def test_options_of_classes_and_given_axes():
    ax = slope().elsa.plot(
        "Gstar_type",
        cmap={"hot": "black"},
        legend_kwds={"title": "Spots", "ncol": 2, "loc": "upper left"},
        linewidth=0,
    )
    assert (colour_at(ax, 9.5, 8.5), colour_at(ax, 5.5, 0.5)) == ("#000000", "#2c7bb6")
    assert ax.get_legend().get_title().get_text() == "Spots"
    assert legend_texts(
        slope().elsa.plot("Gstar_type", legend_kwds={"labels": list("abc")})
    ) == list("abc")
    wide = slope().elsa.plot(
        "ELSA", legend_kwds={"orientation": "horizontal", "shrink": 0.5, "label": "E"}
    )
    assert wide.figure.axes[-1].get_xlabel() == "E"
    assert words(slope().elsa.plot("v", title=False, legend=False)).count("v") == 0
    for options in (
        {"vmax": 1},
        {"figsize": (3, 3), "ax": plt.subplots()[1]},
        {"legend": False, "legend_kwds": {}},
    ):
        with warns_once("can have no effect"):
            slope().elsa.plot("Gstar_type", **options)


@pytest.mark.parametrize(
    ("column", "options", "message"),
    [
        ("ELSA", {"cmap": "viridsi"}, "Did you mean 'viridis'"),
        ("ELSA", {"cmap": {"hot": "red"}}, "colours classes"),
        ("Gstar_type", {"cmap": {"hott": "red"}}, "Did you mean 'hot'"),
        ("ELSA", {"legend_kwds": {"loc": 2}}, "colour bar"),
        ("Gstar_type", {"legend_kwds": {"shrink": 2}}, "has a legend"),
        ("ELSA", {"figsize": 3}, "a width and a height"),
        ("ELSA", {"alpha": 2}, "opacity"),
        ("ELSA", {"edgecolor": "blakc"}, "not a colour"),
        ("ELSA", {"vmin": 2, "vmax": 1}, "vmin is above"),
        ("ELSA", {"basemap": "cost"}, "Did you mean 'coast'"),
        ("ELSA", {"basemap": 3}, "basemap must be"),
    ],
)
def test_bad_options(column, options, message):
    with pytest.raises(GeoElsaError, match=message):
        slope().elsa.plot(column, **options)


def test_what_is_on_the_users_axes_stays():
    ax = shapes([shapely.box(-5, -5, 30, 15)], 32632, land=["State"]).plot(
        "land", legend=True, alpha=0.2
    )
    ax.set_title("Mine")
    limits, key = ax.viewLim.frozen(), ax.get_legend()
    slope().elsa.plot("Gstar_type", ax)
    close(ax.viewLim.extents, limits.extents)
    assert ax.get_title() == "Mine" and key in ax.get_children() and "Hot spot" in words(ax)
    assert text_faults(ax.figure) == []
    zoomed = plt.subplots()[1]
    zoomed.set(xlim=(2, 4), ylim=(3, 6))
    close(slope().elsa.plot(ax=zoomed).viewLim.extents, [2, 3, 4, 6])
    later = slope().elsa.plot()
    later.set_title("Set afterwards")
    gpd.GeoSeries([shapely.box(-5, -5, 30, 15).boundary]).plot(ax=later)
    assert later.get_xlim()[1] >= 30 and text_faults(later.figure) == []


def test_keys_stay_clear_of_each_other_and_of_the_edge():
    ax = slope().elsa.plot("moran_type", plt.subplots()[1])
    ax.figure.tight_layout()
    assert text_faults(ax.figure) == []
    for first, second in [("moran_type", "v"), ("v", "moran_type"), ("moran_type", "Gstar_type")]:
        assert text_faults(slope().elsa.plot(second, slope().elsa.plot(first)).figure) == []


def test_legends_count_and_an_empty_map_says_why():
    result = datasets.sids().elsa.lisa("deaths", population="births", alpha=0.02)
    before = f"{(result.moran_p <= 0.02).sum()} of 100 had p ≤ 0.02 before correction"
    for column in ("moran_type", "moran_q"):
        assert before in words(result.elsa.plot(column))
    assert legend_texts(result.elsa.plot())[-1] == "Not significant (100)"
    assert "before" not in words(datasets.boston().elsa.lisa("nox").elsa.plot("geary_type"))
    assert (
        " p "
        not in f" {words(slope().elsa.plot('ELSA_q'))} {words(slope().elsa.plot('moran_type'))} "
    )
    assert "uncorrected p" in words(slope().elsa.plot("ELSA_p"))


def basemap_of(ax):
    lines = [each.get_xydata() for each in ax.lines if str(each.get_gid()).startswith("basemap")]
    return np.vstack([*lines, np.empty((0, 2))])


CITIES = {
    "Calais": (
        [1.85, 50.97],
        [4326, 3035, 3857, 27700, 4807, 2154, "ESRI:54009", "+proj=ortho +lat_0=50"],
    ),
    "Suva": ([178.42, -18.14], [4326, 3460, 3832]),
    "Uelen": ([-169.8, 66.16], [4326, 3413]),
    "Key West": ([-81.78, 24.55], [2236]),
}


@pytest.mark.parametrize(
    ("city", "crs"), [(city, crs) for city in CITIES for crs in CITIES[city][1]]
)
def test_the_coast_is_where_a_port_is_in_any_crs(city, crs):
    lon, lat = CITIES[city][0]
    frame = points(
        [
            [lon, lat],
            [(lon - 12 + 180) % 360 - 180, lat - 2],
            [(lon + 3 + 180) % 360 - 180, lat + 2],
        ],
        4326,
        v=[1.0, 2, 3],
    )
    ax = frame.to_crs(crs).elsa.plot("v")
    coast, port, width = basemap_of(ax), ax.collections[0].get_offsets()[0], np.ptp(ax.get_xlim())
    assert np.nanmin(np.hypot(*(coast - port).T)) < 0.02 * width
    assert np.nanmax(np.hypot(*np.diff(coast, axis=0).T)) < 0.25 * width


@pytest.mark.parametrize("crs", ["+proj=robin +lon_0=150", "+proj=ortho +lat_0=0 +lon_0=150", 4326])
def test_no_line_streaks_across_a_world_map(crs):
    frame = points([[75, -60], [-135, 70], [150, 0], [70, 0], [-130, 0]], 4326, v=np.arange(5.0))
    ax = frame.to_crs(crs).elsa.plot("v")
    assert len(basemap_of(ax)) > 10_000
    assert np.nanmax(np.hypot(*np.diff(basemap_of(ax), axis=0).T)) < 0.03 * np.ptp(ax.get_xlim())


def test_which_maps_get_a_basemap():
    def size(frame, column, **options):
        return len(basemap_of(frame.elsa.plot(column, **options)))

    tracts = datasets.boston()[:100]
    assert size(stations(), "pm10") > size(stations(), "pm10", basemap="coast") > 0
    assert size(stations().elsa.interpolate("pm10", cell="100 km"), "pm10") > 0
    assert size(tracts, "nox", basemap=True) > 0
    assert size(stations(), "pm10", basemap=False) == size(datasets.sids(), "births") == 0
    assert (
        size(tracts.set_geometry(tracts.representative_point()), "nox") == size(scatter(), "v") == 0
    )
    with pytest.raises(GeoElsaError, match="no CRS on the Earth"):
        scatter().elsa.plot("v", basemap="coast")
    with warns_once("No coast is near"):
        points([[10, 50], [10.1, 50.1]], 4326, v=[1.0, 2]).elsa.plot("v", basemap="coast")
    own = shapes([shapely.box(8, 50, 9, 51)], 4326).to_crs(3857)
    ax = stations().elsa.plot("pm10", basemap=own)
    close(np.nanmax(basemap_of(ax), axis=0), [9, 51])
    assert colour_at(ax, 8.2, 50.8) == "#f3f3f3"


@pytest.mark.parametrize("crs", [4326, 3857, 25832, "+proj=utm +zone=32 +units=ft"])
def test_the_scale_bar_is_true_on_the_ground(crs):
    ax = stations().to_crs(crs).elsa.plot("pm10", scalebar=True)
    (bar,) = (each for each in ax.lines if each.get_gid() == "scalebar")
    ends = gpd.GeoSeries.from_xy(bar.get_xdata(), [np.mean(ax.get_ylim())] * 2, crs=crs).to_crs(
        4326
    )
    assert "100 km" in words(ax)
    close(Geod(ellps="WGS84").line_length(ends.x, ends.y) / 100_000, 1, 0.003)


def test_two_curves_share_their_axes():
    near, far = (
        stations().elsa.variogram("pm10", lag=lag, cutoff=end)
        for lag, end in [("50 km", "300 km"), ("100 km", "600 km")]
    )
    ax = far.plot(near.plot(label="Near", color="red"), label="Far", title="Both")
    assert ax.get_title() == "Both" and legend_texts(ax)[::2] == ["Near", "Far"]
    assert to_hex(ax.lines[0].get_color()) == "#ff0000" != to_hex(ax.lines[1].get_color())
    assert ax.get_xlim()[1] > 600 and ax.get_ylim()[1] > far.table.value.max()
    assert far.plot(near.plot()).get_title() == "Variogram" and text_faults(ax.figure) == []


CHARTS = {
    "curve": lambda **o: stations().elsa.entropogram("pm10", bins=3).plot(**o),
    "correlogram": lambda **o: stations().elsa.correlogram("pm10").plot(statistic="geary", **o),
    "bins": lambda **o: geoelsa.choose_bins(stations().pm10).plot(**o),
    "scatter": lambda **o: slope().elsa.plot_moran(**o),
    "comparison": lambda **o: slope().elsa.plot_comparison(**o),
}


@pytest.mark.parametrize("chart", CHARTS)
def test_a_chart_takes_a_title_a_label_and_a_colour(chart):
    axes = CHARTS[chart](title="Mine", subtitle="Too", label="Named", color="#ff0000")
    assert all(each in words(np.ravel(axes)[0]) for each in ("Mine", "Too", "Named"))
    assert (pixels(axes) == [255, 0, 0, 255]).all(axis=2).sum() > 30


PICTURES = CHARTS | {
    "classes": lambda **o: datasets.sids().elsa.lisa("deaths", population="births").elsa.plot(**o),
    "numbers": lambda **o: (
        stations().to_crs(3035).elsa.compute("pm10").elsa.plot(scalebar=True, **o)
    ),
    "columns": lambda **o: slope().elsa.plot(["ELSA", "moran_type"], **o),
    "groups": lambda **o: datasets.pm10()[:156].elsa.lisa("pm10", by="date").elsa.plot(**o),
    "timeline": lambda **o: datasets.pm10().elsa.plot_timeline("pm10", **o),
    "radii": lambda **o: (
        stations().elsa.entrogram("pm10", lag="150 km", cutoff="300 km").plot_maps(**o)
    ),
}


@pytest.mark.parametrize("figsize", [None, (3.5, 4.5)], ids=["usual", "a journal's column"])
@pytest.mark.parametrize("picture", PICTURES)
def test_no_text_is_cut_off_or_collides(picture, figsize):
    assert text_faults(np.ravel(PICTURES[picture](figsize=figsize))[0].figure) == []


@pytest.mark.parametrize(
    "columns",
    [["ELSA_q", "moran_type", "Gstar_type"], ["Ea", "Ec", "ELSA"], ["ELSA", "moran_type"]],
)
def test_keys_do_not_crowd_out_the_maps_in_a_journals_column(columns):
    axes = slope().elsa.plot(columns, figsize=(3.5, 4.6))
    assert text_faults(axes[0].figure) == []
    assert min(ax.bbox.width / ax.figure.dpi for ax in axes) > 0.75


def test_a_legend_taller_than_its_map_stays_clear_of_the_caption():
    rates = datasets.sids().elsa.compute("deaths", population="births", lisa=True)
    axes = rates.elsa.plot(["ELSA_q", "moran_type", "geary_type"], figsize=(7, 5))
    assert text_faults(axes[0].figure) == []


@pytest.mark.parametrize("picture", ["columns", "groups"])
def test_zooming_one_panel_zooms_them_all(picture):
    first, *others = PICTURES[picture]()
    others[-1].set(xlim=(7, 9), ylim=(50, 51))
    assert {(ax.get_xlim(), ax.get_ylim()) for ax in [first, *others]} == {((7, 9), (50, 51))}


def test_the_check_of_the_layout_can_fail():
    figure = plt.figure()
    for x, text in [(0.5, "one"), (0.51, "other"), (0.98, "far out")]:
        figure.text(x, 0.5, text)
    assert text_faults(figure) == ["'far out' is cut off", "'one' runs into 'other'"]
