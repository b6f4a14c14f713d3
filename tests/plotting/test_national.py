"""Equal-area maps with insets, and the options and defaults that make a figure fit to print."""

from functools import cache

import mapclassify
import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import (
    close,
    colour_at,
    legend_texts,
    page_data,
    points,
    quiet,
    scatter,
    shapes,
    squares,
    words,
)
from layout import text_faults
from pyproj import Geod

import geoelsa
from geoelsa import GeoElsaError
from geoelsa._cli.main import main


@cache
def nation():
    counties = geoelsa.datasets.counties()
    return counties.elsa.compute("unemployment", lisa=True, islands="nearest")


def with_gid(ax, gid):
    return [artist for artist in ax.get_children() if artist.get_gid() == gid]


def drawn_areas(ax):
    return np.array([shapely.Polygon(path.vertices) for path in ax.collections[-1].get_paths()])


def provinces(*regions):
    """Squares of half a degree that fill some bounds, numbered by their region."""
    boxes = [
        (number, shapely.box((x + 180) % 360 - 180, y, (x + 180) % 360 - 179.5, y + 0.5))
        for number, (west, south, east, north) in enumerate(regions)
        for x in np.arange(west, east, 0.5)
        for y in np.arange(south, north, 0.5)
    ]
    return shapes([box for _, box in boxes], 4326, v=[number + 0.5 for number, _ in boxes])


def test_the_counties_fill_the_figure_and_the_far_states_have_insets():
    ax = nation().elsa.plot("ELSA", legend=False, figsize=(7, 4.5))
    assert text_faults(ax.figure) == []
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[..., :3].astype(int)
    assert (np.ptp(pixels, axis=2) > 25).mean() >= 0.25
    assert len(with_gid(ax, "inset")) == 3
    assert not len(ax.get_xticks()) and len(with_gid(ax, "scalebar")) == 1


SPAIN, BALEARES, CANARIES = (-9, 36.5, 0.5, 43.5), (1.5, 39, 4, 40), (-18, 27.5, -13.5, 29.5)


@pytest.mark.parametrize(
    ("regions", "far"),
    [
        ([SPAIN, BALEARES, CANARIES], [[2]]),
        (
            [
                (-9.5, 37, -6.5, 42),
                (-17, 32.5, -16.5, 33),
                (-28.5, 38, -27, 39),
                (-26, 37.5, -25, 38),
            ],
            [[1], [2, 3]],
        ),
        ([(177, -18.5, 179, -17), (178.5, -17, 180.5, -16), (181, -19, 182, -17)], []),
        ([(166, -47, 174, -41), (173, -41, 178.5, -35), (-177, -44.5, -176, -43.5)], [[2]]),
        ([(100, 1, 104, 6.5), (109.5, 1, 119, 4)], []),
        ([(150, 60, 190, 70)], []),
        ([(-180, -80, 180, -78)], []),
    ],
    ids=["Spain", "Portugal", "Fiji", "New Zealand", "Malaysia", "Chukotka", "a pole"],
)
@pytest.mark.parametrize("crs", [4326, 6933])
def test_far_parts_get_insets_and_areas_stay_true(regions, far, crs):
    frame = provinces(*regions)
    ax = frame.to_crs(crs).elsa.plot("v", crs="auto")
    drawn = drawn_areas(ax)
    boxes = [shapely.box(*inset.get_bbox().extents) for inset in with_gid(ax, "inset")]
    inside = [shapely.within(drawn, box) for box in boxes]
    assert sorted(sorted({*(frame.v[own] - 0.5)}) for own in inside) == far
    ground = np.array([Geod(ellps="WGS84").geometry_area_perimeter(s)[0] for s in frame.geometry])
    is_main = ~np.any([np.zeros(len(frame), bool), *inside], axis=0)
    close(shapely.area(drawn[is_main]) / np.abs(ground[is_main]), 1, 1e-3)
    assert not any(shapely.intersects(drawn[is_main], box).any() for box in boxes)
    assert shapely.box(*ax.viewLim.extents).area < 8 * shapely.area(drawn).sum()
    for own in inside:
        scale = np.sqrt(shapely.area(drawn[own]).sum() / np.abs(ground[own]).sum())
        assert np.isclose(scale, 1, 1e-3) or f"×{scale:.2g}" in words(ax)


def test_stations_and_coasts_follow_into_an_inset():
    stations = provinces(SPAIN, CANARIES).assign(geometry=lambda f: f.representative_point())
    ax = stations.elsa.plot("v", crs="auto")
    (inset,), (coast,) = with_gid(ax, "inset"), with_gid(ax, "basemap-coast")
    is_inside = [inset.get_bbox().contains(*xy) for xy in ax.collections[0].get_offsets()]
    assert is_inside == list(stations.v > 1)
    assert inset.get_bbox().padded(-1).count_contains(coast.get_xydata()) > 20
    for frame in (geoelsa.datasets.pm10("2009-04-04"), points([[9, 50]], 4326, pm10=[1.5])):
        assert not with_gid(frame.elsa.plot("pm10", crs="auto"), "inset")


def test_a_given_crs_and_the_frames_own():
    tracts = geoelsa.datasets.boston()
    ours, moved = tracts.elsa.plot("nox", crs=26986), tracts.to_crs(26986).elsa.plot("nox")
    close(ours.viewLim.extents, moved.viewLim.extents)
    assert moved.viewLim.contains(*tracts.to_crs(26986).total_bounds[:2])
    wide = nation().to_crs(5070)
    for ax in (ours, wide.elsa.plot(), nation().elsa.plot()):
        assert not len(ax.get_xticks()) and with_gid(ax, "scalebar")
    for ax in (moved, nation().elsa.plot(crs=4326), wide.elsa.plot(scalebar=False, crs=wide.crs)):
        assert len(ax.get_xticks()) and not with_gid(ax, "scalebar")
    for frame, crs in ((scatter(), "auto"), (tracts, "nowhere")):
        with pytest.raises(GeoElsaError, match="CRS"):
            frame.elsa.plot(frame.columns[0] if frame.crs is None else "nox", crs=crs)


@pytest.mark.parametrize("figsize", [(3.5, 2.8), (7, 4.5)])
@pytest.mark.parametrize("column", ["moran_type", "ELSA", "ELSA_q"])
def test_the_map_gets_most_of_the_width(column, figsize):
    ax = nation().elsa.plot(column, crs="auto", borders="state", figsize=figsize)
    assert text_faults(ax.figure) == []
    assert ax.bbox.width > 0.65 * ax.figure.bbox.width
    (label,) = [text for text in ax.texts if text.get_text().endswith(" km")]
    assert label.get_window_extent().y1 < ax.bbox.y0 + 2


def test_panels_have_letters_and_years_their_number():
    axes = nation().elsa.plot(["ELSA", "moran_type"], crs="auto", figsize=(7, 3.2))
    assert text_faults(axes[0].figure) == []
    assert [text.get_text() for ax in axes for text in with_gid(ax, "letter")] == ["a", "b"]
    for starts, titles in [
        (["2003-01-01", "2004-01-01"], ["2003", "2004"]),
        (["2003-01-01", "2003-02-01"], ["2003-01", "2003-02"]),
        (["2003-01-01", "2003-01-02"], ["2003-01-01", "2003-01-02"]),
    ]:
        table = pd.concat([scatter().assign(t=pd.Timestamp(start)) for start in starts])
        axes = table.elsa.compute("v", by="t", permutations=0).elsa.plot()
        assert [ax.get_title() for ax in axes] == titles


@pytest.mark.parametrize(("extreme", "arrow"), [(1e4, "max"), (-1e4, "min"), (5, "neither")])
@pytest.mark.parametrize("size", [25, 400])
def test_one_extreme_value_does_not_take_the_colours(extreme, arrow, size):
    values = np.r_[np.linspace(0, 10, size - 1), extreme]
    bar = scatter(size).assign(v=values).elsa.plot("v").child_axes[0]._colorbar
    assert (bar.vmin, bar.vmax, bar.extend) == (0, 10, arrow)


def test_only_the_tiers_that_the_draws_can_tell_apart():
    tracts = geoelsa.datasets.boston()
    quick, long = (tracts.elsa.lisa("home_value", "moran", permutations=n) for n in ("auto", 10**6))
    ax = quick.elsa.plot("moran_q")
    assert legend_texts(ax)[0] == f"q ≤ 0.01 ({(quick.moran_q <= 0.01).sum()})"
    ax = long.elsa.plot("moran_q")
    assert legend_texts(ax)[0] == f"q ≤ 0.001 ({(long.moran_q <= 0.001).sum()})"
    assert (long.moran_q <= 0.001).sum() > 10
    ax = tracts.elsa.lisa("home_value", "moran", permutations=99).elsa.plot("moran_p")
    assert [text.partition(" (")[0] for text in legend_texts(ax)] == ["p ≤ 0.05", "p > 0.05"]


def test_a_rate_says_per_how_many_under_any_label():
    result = geoelsa.datasets.sids().elsa.compute("deaths", population="births", permutations=0)
    for label, shown in (("Risk", "Risk\n(per 1,000)"), ("Deaths per 1000", "Deaths per 1000")):
        ax = result.elsa.plot("rate_eb", legend_kwds={"label": label})
        assert ax.child_axes[0].get_ylabel() == shown


@pytest.mark.parametrize("as_frame", [False, True])
def test_borders_run_around_the_groups_on_every_map(as_frame, tmp_path):
    frame = squares(4, 4326, v=np.arange(16.0), half=np.arange(16) < 8)
    borders = frame.dissolve("half").to_crs(3857) if as_frame else "half"
    (line,) = with_gid(frame.elsa.plot("v", borders=borders), "borders")
    close(np.nansum(np.hypot(*np.diff(line.get_xydata(), axis=0).T)), 24)
    geoelsa.write(frame, tmp_path / "a.html", column="v", borders=borders, title="<Mine>")
    page = (tmp_path / "a.html").read_text("utf-8")
    assert page_data(tmp_path / "a.html")["above"][-1]["x"] and ">&lt;Mine&gt;</h1>" in page
    assert "L.polyline" in frame.elsa.explore("v", borders=borders).get_root().render()
    with pytest.raises(GeoElsaError, match="needs polygons"):
        scatter().elsa.plot("v", borders="c")


def test_an_extent_zooms_and_keeps_the_key():
    counties = geoelsa.datasets.sids().to_crs(4326).elsa.lisa("deaths", population="births")
    whole = legend_texts(counties.elsa.plot("geary_type"))
    ax = counties.elsa.plot("geary_type", extent=(-80, 35, -78, 36))
    close(ax.viewLim.extents, [-80, 35, -78, 36])
    assert legend_texts(ax) == whole
    part = counties[:3].to_crs(32119)
    for crs in (None, 32119):
        view = shapely.box(*counties.elsa.plot("rate", extent=part, crs=crs).viewLim.extents)
        box = shapely.box(*part.to_crs(crs or 4326).total_bounds)
        assert view.covers(box) and view.area < 1.3 * box.area
    assert (
        "[[35.0, -80.0], [36.0, -78.0]]"
        in counties.elsa.explore("rate", extent=(-80, 35, -78, 36)).get_root().render()
    )
    fiji = provinces((177, -18.5, 182, -16)).elsa.plot("v", extent=(179, -18, -179, -17))
    close(fiji.viewLim.extents, [179, -18, 181, -17])
    for extent, cause in [
        ((0, 0, 1, 1), "outside"),
        ((1, 2, 3), "west, south"),
        ((0, 1, 1, 0), "no area"),
    ]:
        with pytest.raises(GeoElsaError, match=cause):
            counties.elsa.plot("rate", extent=extent)


@pytest.mark.parametrize(
    ("scheme", "options"),
    [
        ("quantiles", {"k": 4}),
        ("Fisher_Jenks", {}),
        ("UserDefined", {"classification_kwds": {"bins": [2, 4]}}),
    ],
)
def test_a_scheme_has_the_classes_of_mapclassify(scheme, options):
    frame = squares(9, v=scatter(81).v.mask(np.arange(81) == 0))
    missing = {"color": "red", "label": "Not sampled"}
    ax = frame.elsa.plot("v", scheme=scheme, missing_kwds=missing, **options)
    theirs = mapclassify.classify(
        frame.v[1:], scheme, **options.get("classification_kwds", options)
    )
    *texts, last = legend_texts(ax)
    assert [int(text.rpartition("(")[2][:-1]) for text in texts] == list(theirs.counts)
    assert last == "Not sampled (1)" and colour_at(ax, 0.5, 0.5) == "#ff0000"
    colours = pd.Series(map(tuple, ax.collections[-1].get_facecolors()))
    assert colours.groupby(theirs.yb).nunique().eq(1).all() and colours.nunique() == theirs.k
    page = frame.set_crs(4326).elsa.explore("v", scheme=scheme, **options).get_root().render()
    assert all(text in page for text in texts)
    with pytest.raises(GeoElsaError, match="Did you mean 'Quantiles'"):
        frame.elsa.plot("v", scheme="quantils")


def test_the_command_draws_a_national_map_without_type_3_fonts(tmp_path):
    frame = provinces(SPAIN, CANARIES).assign(Region=lambda f: f.v, v=lambda f: np.sin(f.index))
    frame.to_file(source := tmp_path / "a.gpkg")
    flags = (
        "--column v --permutations 0 --map-crs auto --borders region --scheme quantiles --classes 3"
    )
    with quiet():
        assert (
            main(["compute", str(source), *flags.split(), "--plot", str(tmp_path / "a.pdf")]) == 0
        )
    pdf = (tmp_path / "a.pdf").read_bytes()
    assert b"/Type3" not in pdf and b"/FontFile2" in pdf
