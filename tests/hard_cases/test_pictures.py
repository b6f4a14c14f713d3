"""A picture shows what it says, whatever has happened to the result since."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import (
    close,
    legend_texts,
    network,
    page_data,
    quiet,
    scatter,
    squares,
    warns_once,
    words,
)
from matplotlib.colors import ListedColormap, to_hex

import geoelsa
from geoelsa import GeoElsaError


def colours(ax):
    return [to_hex(colour) for each in ax.collections for colour in each.get_facecolors()]


def years():
    slope = np.arange(36) // 6
    frames = [
        squares(6, 32632, id=range(36), year=y, v=scatter(36, y).v + slope * 2) for y in range(3)
    ]
    return pd.concat(frames, ignore_index=True).elsa.lisa("v", by="year", correction=None)


def through_csv(result, folder):
    geoelsa.write(result, folder / "a.csv")
    return geoelsa.read(folder / "a.csv")


NAMES = pd.DataFrame({"id": range(36), "name": "x"})
CHANGES = {
    "merged": lambda r, _: r.merge(NAMES, on="id"),
    "joined": lambda r, _: r.join(NAMES.set_index("id"), on="id"),
    "concatenated": lambda r, _: pd.concat([r[:36], r[36:].merge(NAMES[["id"]])]),
    "renamed": lambda r, _: r.rename(columns={"year": "wave"}),
    "cut": lambda r, _: r[["year", "Gstar_type", "geometry"]],
    "cut without the key": lambda r, _: r[["Gstar_type", "geometry"]],
    "csv": through_csv,
}


@pytest.mark.parametrize("change", CHANGES)
def test_groups_stay_apart_and_labels_keep_their_colours(change, tmp_path):
    result = years()
    expected = [colours(ax) for ax in result.elsa.plot("Gstar_type")]
    assert len(set(expected[0])) == 3
    changed = CHANGES[change](result, tmp_path)
    with quiet():
        assert [colours(ax) for ax in changed.elsa.plot("Gstar_type")] == expected
        geoelsa.write(changed, tmp_path / "a.html", column="Gstar_type")
    assert len(page_data(tmp_path / "a.html")["groups"]) == 3


@pytest.mark.parametrize("column", ["Gstar_type", "Gstar_q"])
def test_in_a_crowd_the_findings_are_drawn_last_and_in_their_places(column):
    frame = scatter(400)
    result = frame.assign(v=frame.v + 9 * (frame.geometry.x < 2)).elsa.lisa("v", "gstar")
    found = result[result.Gstar_q <= 0.05]
    ax = result.elsa.plot(column, markersize=np.arange(400.0))
    assert [each != "#dddddd" for each in colours(ax)[::-1]] == list(np.arange(400) < len(found))
    close(ax.collections[0].get_offsets()[-len(found) :], found.get_coordinates())
    close(ax.collections[0].get_sizes()[-len(found) :], found.index)


def test_groups_that_are_guessed_are_announced():
    with warns_once("each 'year' is drawn apart"):
        years().merge(NAMES, on="id").elsa.plot("moran")


def test_a_renamed_label_and_a_cmap():
    result = years()[:36]
    renamed = result[["Gstar_type", "geometry"]].rename(columns={"Gstar_type": "kind"})
    assert colours(renamed.elsa.plot("kind")) == colours(result.elsa.plot("Gstar_type"))
    own = ListedColormap(["#000001", "#000002", "#000003"])
    expected = result.Gstar_type.map({"hot": "#000001", "cold": "#000002", "ns": "#000003"})
    assert colours(result.elsa.plot("Gstar_type", cmap=own)) == list(expected)
    assert "#000001" in colours(result.elsa.plot("Gstar_p", cmap=own))


def test_each_column_is_captioned_by_the_call_that_made_it():
    frame = scatter().assign(u=lambda f: f.v[::-1].to_numpy())
    with quiet():
        result = frame.elsa.lisa("u", "moran", distance=0.8).elsa.compute("v", k=5)
    elsa, moran = result.elsa.plot(["ELSA", "moran"])
    assert (elsa.get_title(), moran.get_title()) == ("ELSA of v", "Local Moran's I of u")
    assert "5 nearest" in elsa.texts[0].get_text() and "within 0.8" in moran.texts[0].get_text()
    assert legend_texts(moran) == [f"No neighbours ({result.moran.isna().sum()})"]
    assert "of u\nneighbours within 0.8" in result.elsa.plot_comparison()[0].get_xlabel()


@pytest.mark.parametrize(
    "options",
    [{"k": 5, "correction": None, "alpha": 0.2}, {"distance": 3, "by": "c", "permutations": 99}],
)
def test_the_scatterplot_agrees_with_the_map_of_its_result(options):
    frame = scatter(150).assign(v=lambda f: f.v + f.geometry.x)
    result = frame.elsa.compute("v", lisa=True, **options)
    dots = result.elsa.plot_moran().collections[0]
    close(np.sort(np.prod(dots.get_offsets(), axis=1)), np.sort(result.moran))
    on_map = [colour for ax in np.ravel(result.elsa.plot("moran_type")) for colour in colours(ax)]
    assert sorted(map(to_hex, dots.get_facecolors())) == sorted(on_map)
    assert "7 nearest" in words(result.elsa.plot_moran("v", k=7))


def test_a_scatterplot_cannot_follow_weights_that_were_not_kept():
    result = scatter().elsa.lisa("v", weights=scatter().elsa.weights(k=3))
    with pytest.raises(GeoElsaError, match="weights="):
        result.elsa.plot_moran("v")


@pytest.mark.parametrize("backend", ["numpy_nullable", "pyarrow"])
def test_nullable_and_arrow_columns_are_drawn_as_numpys(backend, tmp_path):
    frame = network(30, 3).set_crs(3035).assign(over=lambda f: f.v > 20)
    frame.loc[3, "v"] = np.nan
    result = frame.elsa.compute("v", by="t", lisa=True)
    other = result.astype(
        result.drop(columns="geometry").convert_dtypes(dtype_backend=backend).dtypes
    )
    other.attrs = result.attrs  # which the oldest GeoPandas drops in astype

    def drawn(frame):
        for column in ("v", "over", "c", "ELSA", "ELSA_q", "ELSA_class", "ELSA_type"):
            yield words(frame.elsa.plot(column)[0])
            yield words(frame.elsa.plot_timeline(column, time="t"))
            geoelsa.write(frame, tmp_path / "map.html", column=column)
            yield len(page_data(tmp_path / "map.html"))
            yield len(frame[frame.t == 0].elsa.explore(column).get_bounds())
            plt.close("all")
        yield words(frame.elsa.plot_moran())
        yield words(frame.elsa.plot_comparison()[0])

    assert list(drawn(other)) == list(drawn(result))
