"""Maps show what the frame holds."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import shapely
from helpers import colour_at, legend_texts, points, quiet, scatter, shapes, squares
from matplotlib.colors import to_hex

import geoelsa


def test_a_map_has_a_title_a_scale_and_marks_what_is_missing():
    frame = scatter()
    frame.loc[0, "v"] = np.nan
    with quiet():
        result = frame.elsa.compute("v", distance=0.8)
    ax = result.elsa.plot("ELSA")
    assert ax.get_title() == "ELSA of v" and "within 0.8" in ax.texts[0].get_text()
    assert legend_texts(ax) == [f"No neighbours ({(result.neighbors == 0).sum()})", "No data (1)"]
    assert ax.child_axes[0].get_ylabel().startswith("ELSA")
    assert sum(len(each.get_offsets()) for each in ax.collections) == len(frame)


@pytest.mark.parametrize("column", ["moran_type", "Gstar_type"])
def test_high_clusters_are_red_and_low_ones_blue(column):
    frame = squares(10, v=np.arange(100.0))
    ax = frame.elsa.lisa("v").elsa.plot(column)
    assert [colour_at(ax, 5.5, y) for y in (9.5, 4.5, 0.5)] == ["#d7191c", "#dddddd", "#2c7bb6"]


def test_holes_stay_open_and_every_kind_of_shape_is_drawn():
    ring = shapely.Polygon(shapely.box(0, 0, 9, 9).exterior, [shapely.box(3, 3, 6, 6).exterior])
    mixed = shapely.GeometryCollection([shapely.MultiPoint([(12, 1)]), shapely.box(10, 5, 14, 9)])
    ax = shapes([ring, mixed, None], c=["a", "b", "a"]).elsa.plot("c")
    found = [colour_at(ax, *xy) for xy in [(1, 1), (4.5, 4.5), (12, 7), (12, 1)]]
    assert found == ["#0072b2", "#ffffff", "#e69f00", "#e69f00"]


def test_a_map_across_the_180th_meridian_stays_in_one_piece():
    ax = points([[179, 0], [-179, 1]], 4326, v=[1.0, 2.0]).elsa.plot("v", crs=4326)
    assert np.ptp(ax.get_xlim()) < 3


def test_labels_show_as_typed():
    name, label = r"$\bad{$ cost", r"_$x^$"
    frame = scatter().assign(**{name: lambda f: f.c.replace("a", label)})
    result = frame.elsa.compute(name)
    for column in ("ELSA", name, "ELSA_class"):
        ax = result.elsa.plot(column)
        ax.figure.canvas.draw()  # parsed as maths, these would raise
        assert name in ax.get_title()
    assert f"{label} ({(frame.c == 'a').sum()})" in legend_texts(ax)


def test_many_points_become_pixels():
    frame = scatter(60_000)
    ax = frame.assign(v=(frame.geometry.y > 5) * 1.0).elsa.plot("v")
    image = ax.images[0].get_array()
    assert {to_hex(c) for c in image[-len(image) // 3] if c[3]} == {"#fde725"}
    assert {to_hex(c) for c in image[len(image) // 3] if c[3]} == {"#440154"}


def test_panels_and_given_axes():
    result = geoelsa.datasets.boston().elsa.compute("home_value", lisa=True)
    axes = result.elsa.plot(["Ea", "Ec", "ELSA"])
    assert [ax.get_title() for ax in axes] == ["Dissimilarity Ea", "Diversity Ec", "ELSA"]
    own = plt.subplots()[1]
    assert result.elsa.plot("ELSA_q", own) is own
    counts = np.histogram(result.ELSA_q, [0, 0.01, 0.05, 1])[0]
    levels = ["q ≤ 0.01", "0.01 < q ≤ 0.05", "q > 0.05"]
    assert legend_texts(own) == [f"{level} ({n})" for level, n in zip(levels, counts, strict=True)]
    with pytest.raises(geoelsa.GeoElsaError, match="2 panels"):
        result.elsa.plot(["Ea", "Ec"], own)
    with pytest.raises(geoelsa.GeoElsaError, match="mean 'moran_type'"):
        result.elsa.plot("morantype")


def test_a_frame_without_elsa_shows_its_main_result():
    assert scatter().elsa.lisa("v").elsa.plot().get_title() == "Moran clusters of v"


def test_the_slope_of_the_moran_scatterplot_is_morans_i():
    frame = scatter().assign(v=lambda f: (f.v + f.geometry.x).where(f.index > 2))
    moran = frame.elsa.autocorrelation("v", k=5, permutations=0).value["moran"]
    ax = frame.elsa.plot_moran("v", k=5)
    assert legend_texts(ax)[-1] == f"Slope {moran:.3f}" and "High among high" in legend_texts(ax)[0]
    products = np.prod(ax.collections[0].get_offsets(), axis=1)
    np.testing.assert_allclose(np.sort(products), np.sort(frame.elsa.lisa("v", k=5).moran.dropna()))
    assert len(legend_texts(frame.elsa.plot_moran("v", permutations=0))) == 1


def test_the_comparison_gives_rank_correlations():
    from scipy.stats import spearmanr

    result = scatter().elsa.compute("v", lisa=True)
    expected = [
        spearmanr(result.ELSA, result[name]).statistic for name in ("moran", "geary", "Gstar_z")
    ]
    assert [ax.get_title() for ax in result.elsa.plot_comparison()] == [
        f"Spearman's ρ = {r:.2f}" for r in expected
    ]
    with pytest.raises(geoelsa.GeoElsaError, match="lisa=True"):
        scatter().elsa.compute("v").elsa.plot_comparison()
