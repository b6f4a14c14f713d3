"""What the record, the summary and the pictures say of classes."""

import colorsys
import json

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import close, legend_texts, page_data, quiet, squares
from matplotlib.colors import to_rgb

import geoelsa
from geoelsa import GeoElsaError

BANDS = ["Good", "Fair", "Poor", "Very poor"]
PATHS = {"oak": ["wood", "leafy"], "rye": ["farm", "grain"], "fir": ["wood", "needled"]}
PATHS |= {"ash": ["wood", "leafy"], "oat": ["farm", "grain"]}
ORDINAL = {"scale": "ordinal", "categories": BANDS}


def patchy(classes):
    """The last class fills the lowest third, and the others are mixed above it."""
    mixed = np.random.default_rng(0).permutation(96) % (len(classes) - 1)
    return squares(12, 3035, c=[classes[-1]] * 48 + [classes[code] for code in mixed])


def analysed(classes, method="compute", **options):
    with quiet():
        return getattr(patchy(classes).elsa, method)("c", permutations=999, **options)


def key_of(ax):
    colours = [handle.get_facecolor()[:3] for handle in ax.get_legend().legend_handles]
    return dict(zip(legend_texts(ax), colours, strict=True))


def line(result, name, rows):
    return f"{name}: {rows.sum()} sites, {(result.ELSA_q[rows] <= 0.05).sum()} significant"


@pytest.mark.parametrize("suffix", ["gpkg", "parquet"])
def test_what_the_record_holds_gives_the_result_again(suffix, tmp_path):
    matrix = pd.DataFrame([[0, 1, 5], [1, 0, 2.5], [5, 2.5, 0]], [11, 21, 41], [11, 21, 41])
    cases = [
        (BANDS, ORDINAL, "order", "categories", BANDS),
        (list(PATHS), {"hierarchy": PATHS}, "hierarchy", "hierarchy", PATHS),
        ([11, 12, 21], {"hierarchy": (1, 1)}, "hierarchy", "hierarchy",
         {"11": ["1"], "12": ["1"], "21": ["2"]}),
        ([11, 21, 41], {"dissimilarity": matrix}, "dissimilarity", "dissimilarity",
         {"11": {"11": 0}, "21": {"11": 1, "21": 0}, "41": {"11": 5, "21": 2.5, "41": 0}}),
    ]  # fmt: skip
    for classes, options, key, option, expected in cases:
        result = analysed(classes, **options)
        geoelsa.write(result, tmp_path / f"a.{suffix}")
        back = geoelsa.read(tmp_path / f"a.{suffix}")
        record = back.attrs["geoelsa"]
        assert record == json.loads(json.dumps(result.attrs["geoelsa"]))
        assert record[key] == record["results"]["ELSA"][key] == expected
        again = back.elsa.compute(
            "c", scale=record["scale"], permutations=0, **{option: record[key]}
        )
        close(again.ELSA, result.ELSA)
        assert str(back.elsa.summary()) == str(result.elsa.summary())


def test_the_record_has_the_order_where_groups_have_their_own_classes():
    frame = patchy([5, 3, 1, 2]).assign(half=np.arange(144) % 12 < 6)
    result = frame.elsa.compute(
        "c", scale="ordinal", by="half", share_classes=False, permutations=0
    )
    assert (result.attrs["geoelsa"]["classes"], result.attrs["geoelsa"]["order"]) == (
        None,
        [1, 2, 3, 5],
    )
    assert "    2: 48 sites" in result.elsa.summary().short.splitlines()


def test_the_summary_counts_each_class_in_its_order():
    result = analysed(BANDS, **ORDINAL)
    summary = result.elsa.summary()
    assert summary.short.splitlines()[-5:] == [
        "  c was taken as 4 ordinal classes: Good < Fair < Poor < Very poor",
        *(f"    {line(result, band, result.c == band)}" for band in BANDS),
    ]
    assert (result.ELSA_q[result.c == "Very poor"] <= 0.05).sum() > 30
    assert "from low to high Good, Fair, Poor and Very poor." in summary.paragraph
    assert "Very poor<ul><li>Good: 32 sites" in summary._repr_html_()
    assert result.drop(columns="c").elsa.summary().short == summary.short


def test_the_summary_counts_each_top_parent():
    result = analysed(list(PATHS), hierarchy=PATHS)
    expected = ["  c was taken as 5 classes in a hierarchy with 3 levels"]
    for parent, members in {"wood": ["ash", "fir", "oak"], "farm": ["oat", "rye"]}.items():
        expected.append(f"    {line(result, parent, result.c.isin(members))}")
        expected += [f"      {line(result, member, result.c == member)}" for member in members]
    assert result.elsa.summary().short.splitlines()[-len(expected) :] == expected


def test_the_summary_counts_each_statistic_and_tells_of_ranks():
    result = analysed(BANDS, "lisa", statistics=["moran", "geary"], **ORDINAL)
    worst = result[result.c == "Very poor"]
    moran, geary = ((worst[name] <= 0.05).sum() for name in ("moran_q", "geary_q"))
    summary = result.elsa.summary()
    assert summary.short.endswith(
        f"Very poor: 48 sites; significant are {moran} for local Moran's I and {geary} for local "
        "Geary's c"
    )
    assert (
        "Very poor. The ranks of the classes were the numbers for local Moran" in summary.paragraph
    )


def test_the_summary_counts_the_classes_between_given_edges():
    result = analysed([5.5, 25.5, 60.5], bins=[20, 50])
    assert f"    {line(result, '> 50', result.c > 50)}" in result.elsa.summary().short.splitlines()


def test_the_summary_says_that_a_listed_order_was_not_used():
    remark = 'The order in categories= was not used, which takes scale="ordinal"'
    assert remark in analysed(BANDS, categories=BANDS).elsa.summary().short
    for options in ({}, ORDINAL):
        assert remark not in analysed(BANDS, **options).elsa.summary().short


def test_very_many_classes_are_still_all_counted():
    frame = squares(12, c=np.arange(144) // 2)
    lines = (
        frame.elsa.compute("c", scale="nominal", permutations=0).elsa.summary().short.splitlines()
    )
    assert (len(lines), lines[-1]) == (55, "    22 other classes: 44 sites")


def test_parent_columns_and_widths_are_named():
    rocks = geoelsa.datasets.jura().elsa.compute("rock", hierarchy=["period"], permutations=0)
    assert (
        "a hierarchy with 2 levels (period and rock), of which the top one has Jurassic and"
        in rocks.elsa.summary().paragraph
    )
    codes = analysed([111, 112, 211], hierarchy=(2, 1)).elsa.summary().paragraph
    assert "a hierarchy with 2 levels of 2 and 1 digits, " in codes


@pytest.mark.parametrize("column", ["c", "ELSA_class"])
@pytest.mark.parametrize("order", [BANDS, [3, 1, 20, 7], [0.5, 1.5, 2.5, 3.5]])
def test_ordered_classes_are_drawn_on_a_ramp(order, column):
    key = key_of(analysed(order, scale="ordinal", categories=order).elsa.plot(column))
    assert list(key) == [f"{name} ({n})" for name, n in zip(order, [32, 32, 32, 48], strict=True)]
    assert (np.diff(np.array(list(key.values())) @ [0.2126, 0.7152, 0.0722]) > 0.1).all()


@pytest.mark.parametrize("column", ["c", "ELSA_class"])
def test_a_hierarchy_has_one_hue_for_each_parent(column):
    key = key_of(analysed(list(PATHS), hierarchy=PATHS).elsa.plot(column))
    assert [text.rsplit(" ", 1)[0] for text in key] == [
        *("oat · farm", "rye · farm"),
        *("ash · wood", "oak · wood", "fir · wood"),
    ]
    hues, lightness, _ = np.array([colorsys.rgb_to_hls(*colour) for colour in key.values()]).T
    assert max(np.ptp(hues[:2]), np.ptp(hues[2:])) < 0.01 < 0.1 < abs(hues[0] - hues[2])
    assert min(np.diff(lightness[:2]).min(), np.diff(lightness[2:]).min()) > 0.15


@pytest.mark.parametrize("kind", [int, str])
def test_corine_has_its_names_in_every_picture(kind, tmp_path):
    result = analysed(list(map(kind, [112, 231, 311, 512])), hierarchy="corine")
    names = [
        "112 Discontinuous urban fabric",
        "231 Pastures",
        "311 Broad-leaved forest",
        "512 Water bodies",
    ]
    key = key_of(result.elsa.plot("c", cmap={231: "red"}))
    assert [text.rsplit(" ", 1)[0] for text in key] == names
    assert key["231 Pastures (32)"] == to_rgb("red")
    geoelsa.write(result, tmp_path / "a.html", column="c")
    page = page_data(tmp_path / "a.html")
    assert [text for text, _ in page["themes"][0]["key"]["swatches"]] == names
    assert [text.replace("\n", " ") for _, text in page["histograms"][0]["ticks"]] == names
    assert page["scatters"] == [None]
    assert "231 Pastures" in result.elsa.explore("c").get_root().render()
    assert "    5 Water bodies: 48 sites" in result.elsa.summary().short


def test_many_nominal_classes_get_colours_apart_and_blank_text_none():
    frame = squares(6, c=[*"abcdefghijk", " "] * 3)
    key = key_of(frame.elsa.plot("c"))
    assert list(key) == [*(f"{letter} (3)" for letter in "abcdefghijk"), "No data (3)"]
    colours = np.array(list(key.values()))[:-1]
    assert np.linalg.norm(np.diff(colours, axis=0), axis=1).min() > 0.2


def test_a_column_that_holds_other_values_since_is_drawn_as_it_is():
    result = analysed([11, 21, 41], scale="nominal")
    assert legend_texts(result.elsa.plot("c")) == ["11 (48)", "21 (48)", "41 (48)"]
    assert result.assign(c=np.arange(144) / 7).elsa.plot("c").get_legend() is None


@pytest.mark.parametrize("options", [{"scale": "nominal"}, {"hierarchy": (1, 1)}])
def test_no_moran_scatterplot_of_codes(options):
    with pytest.raises(GeoElsaError, match="'c' is nominal"):
        analysed([11, 12, 21], **options).elsa.plot_moran()
    assert not plt.get_fignums()


def test_a_moran_scatterplot_has_the_results_own_order():
    order = [3, 1, 20, 7]
    result = analysed(order, "lisa", statistics="moran", scale="ordinal", categories=order)
    points = np.vstack([each.get_offsets() for each in result.elsa.plot_moran().collections])
    close(np.sort(points.prod(axis=1)), np.sort(result.moran))


@pytest.mark.parametrize("columns", ["c", ["c", "ELSA"]])
def test_a_figure_grows_to_hold_a_long_key(columns):
    result = analysed(list(geoelsa.datasets.corine()), hierarchy="corine")
    ax = np.ravel(result.elsa.plot(columns))[0]
    ax.figure.canvas.draw()
    key = ax.get_legend().get_window_extent()
    assert len(legend_texts(ax)) == 44
    assert all(ax.figure.bbox.contains(*corner) for corner in key.get_points())
    assert ax.bbox.width > 2.5 * ax.figure.dpi
