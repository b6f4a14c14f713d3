"""The interactive maps, and the stand-alone one in a real browser."""

import html
import json
import os
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import close, legend_texts, page_data, scatter, squares
from playwright.sync_api import sync_playwright

import geoelsa

BROWSER = (
    shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
)
LABEL = "<b>x</b> </script><img src=x onerror=\"document.title='run'\"> {{7*7}} `${1}` $$x^2$$ \\"

CHOSEN = """({
  map: map.layers.flatMap(layer => layer.source.selected.indices.map(mark => layer.rows[mark])),
  scatter: scatter.layers[0].source.selected.indices.map(mark => scatter.layers[0].rows[mark]),
  histogram: [...selectedBars.data.top].reduce((sum, count) => sum + count, 0),
})"""


class Reader:
    """A page in a browser, with a real mouse, real keys and real fingers."""

    def __init__(self, page):
        self.page, self.ask = page, page.evaluate
        self._touch = page.context.new_cdp_session(page)

    def settle(self, milliseconds=400):
        self.page.wait_for_timeout(milliseconds)
        self.ask("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")

    def at(self, row):
        x, y = self.ask(f"onPage(data.shapes[{row}])")
        return x, y - self.ask("scrollY")

    def in_chart(self, view, x, y):
        return self.ask(
            f"""(({{element, view: {{frame}}}}, box = element.getBoundingClientRect()) => [
              box.x + frame.x_scale.compute({x}), box.y + frame.y_scale.compute({y})])({view})"""
        )

    def drag(self, start, end):
        self.page.mouse.move(*start)
        self.page.mouse.down()
        self.page.mouse.move(*end, steps=4)
        self.page.mouse.up()
        self.settle()

    def fingers(self, *paths):
        for step in range(9):
            points = [a + (np.subtract(b, a)) * step / 8 for a, b in paths]
            touches = [{"x": x, "y": y, "id": n} for n, (x, y) in enumerate(points)]
            kind = "touchMove" if step else "touchStart"
            self._touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": touches})
            self.settle(10)
        self._touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
        self.settle()

    def slide(self, period):
        self.page.fill("#period", str(period))

    def tip(self):
        rows = "[...tip.rows].map(row => [...row.cells].map(cell => cell.textContent))"
        (name,), *values = self.ask(rows)
        assert self.page.is_visible("#tip")
        return {"": name} | dict(values)

    def selection(self):
        views = self.ask(CHOSEN)
        assert sorted(views["map"]) == sorted(views["scatter"])
        assert len(views["map"]) == views["histogram"]
        return sorted(views["map"])


@pytest.fixture
def visit(tmp_path):
    """Write a page and open it. It may neither fail nor ask the network for anything."""
    if BROWSER is None and not os.environ.get("CI"):
        pytest.skip("needs Chromium")
    faults = []

    def open_page(frame, is_phone=False, **options):
        geoelsa.write(frame, path := tmp_path / "map.html", **options)
        size = {"width": 390, "height": 700} if is_phone else {"width": 1200, "height": 900}
        page = browser.new_page(viewport=size, has_touch=is_phone, is_mobile=is_phone)
        page.on("pageerror", faults.append)
        page.on("console", lambda line: line.type == "error" and faults.append(line.text))
        page.on("request", lambda asked: asked.url[:4] == "http" and faults.append(asked.url))
        page.goto(path.as_uri())
        page.evaluate("ready")
        (reader := Reader(page)).settle(100)
        return reader

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=BROWSER or "chromium")
        yield open_page
        browser.close()
    assert faults == []


def years():
    names = [f"Town {letter}{number}" for letter in "ABCDEFGÜ" for number in range(8)]
    maps = [
        squares(8, town=names, year=n, v=scatter(64, n).v + np.arange(64) / 8) for n in range(3)
    ]
    return pd.concat(maps, ignore_index=True).elsa.lisa("v", by="year")


@pytest.mark.parametrize(
    "shapes", [squares(8).geometry, scatter(64).geometry], ids=["areas", "points"]
)
def test_the_page_shows_labels_as_typed(visit, shapes):
    frame = scatter(64).set_geometry(shapes).assign(day=[LABEL] * 32 + ["z"] * 32)
    frame[LABEL] = frame.c.where(frame.index > 0, LABEL)
    reader = visit(frame.elsa.compute(LABEL, by="day"), column="ELSA_class")
    reader.page.mouse.move(*reader.at(0))
    reader.settle(50)
    assert reader.tip()[LABEL] == LABEL and reader.tip()[""].endswith(LABEL)
    assert f"{LABEL} (1)" in reader.page.text_content("#key")
    assert reader.page.title() == f"Classes of {LABEL}"
    assert reader.page.locator("img, #key b, #tip b").count() == 0
    ticks = reader.ask(
        "[...histogram.plot.left[0].major_label_overrides.values()].map(n => n.text)"
    )
    assert "".join(LABEL.split()) in ["".join(tick.split()) for tick in ticks]
    reader.slide(1)
    assert sorted(reader.ask("map.layers.flatMap(layer => layer.rows)")) == list(range(32, 64))


def test_a_selection_in_one_view_lights_up_the_others(visit):
    first = (result := years())[:64]
    reader = visit(result, column="Gstar_type")
    assert reader.page.text_content("#slope") == f"slope {first.moran.mean():.3f}"
    reader.page.mouse.click(*reader.at(9))
    reader.settle()
    assert reader.selection() == [9]
    reader.page.keyboard.down("Shift")
    reader.drag(np.add(reader.at(0), [-5, 5]), np.add(reader.at(9), [5, -5]))
    reader.page.keyboard.up("Shift")
    assert reader.selection() == [0, 1, 8, 9]
    reader.slide(2)
    assert reader.selection() == [128, 129, 136, 137]
    reader.slide(0)
    (_, right), (bottom, top) = reader.ask("data.scatters[0].ranges")
    reader.drag(
        reader.in_chart("scatter", 0, top * 0.99), reader.in_chart("scatter", right, bottom)
    )
    assert reader.selection() == np.flatnonzero(first.v > first.v.mean()).tolist()
    (start, low), (end, high) = reader.ask("counted().ticks")[2:4]
    reader.drag(*(reader.in_chart("histogram", bar, 1) for bar in (start + 0.2, end - 0.2)))
    assert reader.selection() == np.flatnonzero(first.v.between(float(low), float(high))).tolist()
    reader.page.click("#key button")
    assert reader.selection() == np.flatnonzero(first.Gstar_type == "hot").tolist() != []
    reader.page.keyboard.press("Escape")
    assert reader.selection() == []


def test_the_wheel_zooms_in_proportion_and_within_limits(visit):
    reader = visit(years())
    reader.page.mouse.click(*reader.at(27))
    reader.settle()

    def zoom_after(turns, step):
        for _ in range(turns):
            reader.page.mouse.wheel(0, step)
        reader.settle(100)
        return reader.ask("zoom()")

    assert zoom_after(40, 2) == pytest.approx(1, abs=0.01)
    assert 1.05 < zoom_after(40, -2) < 1.3
    assert 100 < zoom_after(25, -500) <= 2001
    spans = reader.ask("[map.plot.x_range.span / home.width, map.plot.y_range.span / home.height]")
    assert spans[0] == pytest.approx(spans[1], rel=0.01)
    reader.page.mouse.dblclick(400, 300)
    reader.settle()
    assert reader.ask("zoom()") == pytest.approx(1) and reader.selection() == [27]


def test_fingers_pinch_tap_and_swipe(visit):
    reader = visit(years(), is_phone=True, column="v")
    assert reader.ask("document.documentElement.scrollWidth") <= 390
    ends = [end.bounding_box() for end in reader.page.locator("#scale span").all()]
    assert ends[0]["y"] == ends[1]["y"] and ends[0]["x"] < ends[1]["x"]
    x, y = reader.at(27)
    reader.page.touchscreen.tap(x, y)
    reader.settle(700)
    assert reader.tip()[""] == "Town D3 · 0" and reader.selection() == [27]
    reader.fingers(((x, y), (x, y - 100)))
    assert reader.ask("scrollY") > 50 and reader.ask("zoom()") == pytest.approx(1)
    x, y = reader.at(27)
    reader.fingers(((x - 20, y), (x - 90, y)), ((x + 20, y), (x + 90, y)))
    assert reader.ask("zoom()") > 1.5 and reader.ask("visualViewport.scale") == 1
    before, scrolled = reader.ask("middle()"), reader.ask("scrollY")
    reader.fingers(((x, y), (x, y + 40)))
    assert reader.ask("middle()")[1] > before[1] and reader.ask("scrollY") == scrolled
    assert reader.tip()[""] == "Town D3 · 0"


def test_the_keyboard_finds_and_reads_a_site(visit):
    reader = visit(result := years())
    keyboard = reader.page.keyboard
    for _ in range(3):
        keyboard.press("Tab")
    keyboard.type("town u3")
    keyboard.press("Enter")
    assert reader.tip()[""] == "Town Ü3 · 0" and reader.selection() == [59]
    for key in ("ArrowDown", "ArrowRight", "Enter", "+"):
        keyboard.press(key)
    assert reader.tip()["v"] == f"{result.v[52]:.4g}" and reader.selection() == [52]
    assert reader.ask("zoom()") == pytest.approx(1.5)
    keyboard.press("Home")
    assert reader.ask("zoom()") == pytest.approx(1)


def test_the_tooltip_the_slider_and_the_map_agree(visit):
    reader = visit(result := years(), column="Gstar_type")
    reader.page.mouse.move(*reader.at(63))
    reader.settle(50)
    reader.slide(2)
    assert reader.tip()[""] == "Town Ü7 · 2" and reader.tip()["v"] == f"{result.v[191]:.4g}"
    assert f"{list(reader.tip().values())[2]} (" in reader.page.text_content("#key")
    reader.page.goto("about:blank")
    reader.page.go_back()
    reader.ask("ready")
    reader.settle()
    year = int(reader.page.input_value("#period"))
    assert reader.page.text_content("#when") == str(year) and reader.ask("rows[0]") == 64 * year
    reader.page.select_option("#column", label="v")
    assert reader.page.text_content("#title") == "v" and reader.page.is_visible("#scale")


def test_the_authors_words_stay_whichever_column_is_chosen(tmp_path):
    geoelsa.write(years(), tmp_path / "a.html", title="Incomes", subtitle="From the census")
    themes = page_data(tmp_path / "a.html")["themes"]
    assert len(themes) > 1 and {theme["title"] for theme in themes} == {"Incomes"}
    assert all(text.startswith("From the census") for t in themes for text in t["captions"])


@pytest.mark.parametrize("kind", [list, tuple, pd.Index])
def test_any_list_of_columns_is_the_whole_choice(tmp_path, kind):
    geoelsa.write(years(), tmp_path / "a.html", column=kind(["v", "moran"]))
    assert len(page_data(tmp_path / "a.html")["themes"]) == 2


def test_a_rate_has_one_unit_in_key_histogram_and_tooltip(tmp_path):
    result = geoelsa.datasets.sids().elsa.lisa("deaths", population="births", permutations=0)
    geoelsa.write(result, tmp_path / "a.html", column="rate_eb")
    data = page_data(tmp_path / "a.html")
    theme = data["themes"][0]
    column, histogram = data["columns"][theme["column"]], data["histograms"][theme["histogram"]]
    assert column["cells"][column["codes"][0]][0] == f"{1000 * result.rate_eb[0]:.4g} per 1,000"
    assert histogram["label"] == f"Smoothed rate, {theme['key']['label']}"
    (start, low), (end, high) = histogram["ticks"][1:3]
    is_within = (1000 * result.rate_eb).between(float(low), float(high))
    assert [start <= bar < end for bar in histogram["bars"]] == is_within.tolist()


@pytest.mark.parametrize("power", [1, 3, 6])
@pytest.mark.parametrize("odd", [0, 1e9, -1e9])
def test_the_histogram_of_a_skewed_column_has_many_bars(tmp_path, power, odd):
    values = np.r_[odd, np.random.default_rng(0).lognormal(size=499) ** power]
    geoelsa.write(scatter(500).assign(v=values), tmp_path / "a.html", column="v")
    bars = np.array(page_data(tmp_path / "a.html")["histograms"][0]["bars"])
    assert np.bincount(bars).max() <= 250 and bars.max() < 45
    assert (np.diff(bars[values.argsort()]) >= 0).all()


def test_a_country_fills_the_frame_and_a_list_gives_the_choices(tmp_path):
    counties, options = (
        geoelsa.datasets.counties(),
        {"cmap": "magma", "scheme": "quantiles", "k": 4},
    )
    geoelsa.write(counties, tmp_path / "a.html", column=["unemployment", "unemployed"], **options)
    data, ax = page_data(tmp_path / "a.html"), counties.elsa.plot("unemployment", **options)
    assert [theme["name"] for theme in data["themes"]] == ["unemployment", "unemployed"]
    assert data["size"][1] / 1000 == pytest.approx(
        np.ptp(ax.get_ylim()) / np.ptp(ax.get_xlim()), 0.1
    )
    swatches = [text for text, _ in data["themes"][0]["key"]["swatches"]]
    assert swatches == [text.rpartition(" (")[0] for text in legend_texts(ax)]
    assert data["names"][0].startswith(f"{counties.county[0]}, {counties.state[0]}")


@pytest.mark.parametrize(
    "options",
    [
        {"k": 3},
        {"weights": scatter(30).elsa.weights(k=3, decay="inverse")},
        {"against": "u"},
        {"population": "u"},
        {"covariates": "u"},
    ],
)
def test_the_scatterplot_of_a_page_is_that_of_its_map(options, tmp_path):
    result = (
        scatter(30)
        .assign(v=lambda f: (20 * f.v).round())
        .assign(u=np.arange(30.0) + 500)
        .elsa.lisa("v", "moran", **options)
    )
    geoelsa.write(result, tmp_path / "a.html")
    drawn = page_data(tmp_path / "a.html")["scatters"][0]
    close(np.multiply(drawn["z"], drawn["lag"]), result.get("moran", result.get("bimoran")), 1e-3)


def test_every_kind_of_result_has_a_page_and_places_are_drawn_once(tmp_path):
    readings, page = geoelsa.datasets.pm10()[:400], tmp_path / "a.html"
    daily = readings.elsa.lisa("pm10", time="date", window="1D", permutations=0)
    geoelsa.write(daily, page)
    assert len(page_data(page)["points"]["x"]) == 39
    assert [bool(lines["x"]) for lines in page_data(page)["behind"]] == [True, True]
    drawn = page_data(page)["scatters"][0]
    close(np.prod(np.array([drawn["z"], drawn["lag"]], float), axis=0), daily.moran, 1e-3)
    cells = readings[:39].elsa.hotspots("pm10", cell="100 km", permutations=19)
    for result in (readings.elsa.history("pm10", time="date"), cells):
        geoelsa.write(result, page, basemap=False)
        assert page_data(page)["scatters"][0] and page_data(page)["histograms"][0]
        assert not any(lines["x"] for lines in page_data(page)["behind"] + page_data(page)["above"])


def test_explore_has_tooltips_with_text_as_typed():
    frame = scatter(crs=4326).assign(
        day=[LABEL] * 40 + ["z"] * 40, name=LABEL + pd.RangeIndex(80).astype(str)
    )
    frame.loc[1, "geometry"] = None
    result = frame.elsa.compute("v", by="day")
    page = result.elsa.explore().get_root().render()
    tips = [json.loads(tip) for tip in re.findall(r'"tip": ("(?:[^"\\]|\\.)*")', page)]
    assert len(tips) == 79 and f"<b>ELSA</b> {result.ELSA[0]:.4g}" in tips[0]
    assert LABEL in html.unescape(tips[0]) and "<img" not in page + tips[0] and "{{" not in page


def test_explore_needs_a_crs():
    with pytest.raises(geoelsa.GeoElsaError, match="needs none"):
        scatter().elsa.explore("v")
