"""The interactive maps, and the stand-alone one in a real browser."""

import html
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from helpers import close, page_data, scatter, squares

import geoelsa

BROWSER = (
    shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
)
LABEL = "<b>x</b> </script><img src=x onerror=\"document.title='run'\"> {{7*7}} `${1}` \\"

HELPERS = """
const report = {}, all = selector => [...document.querySelectorAll(selector)];
const middle = element => {
  const box = element.getBoundingClientRect();
  return {clientX: box.x + box.width / 2, clientY: box.y + box.height / 2};
};
const fire = (type, at, more = {}) => document.elementFromPoint(at.clientX, at.clientY)
  .dispatchEvent(new PointerEvent(type, {...at, ...more, bubbles: true}));
const sweep = (from, to, more) => {
  fire("pointerdown", from, more); fire("pointermove", to, more); fire("pointerup", to, more);
};
const chosen = () => ({
  map: all("#map .selected[data-row]").map(mark => Number(mark.dataset.row)).sort((a, b) => a - b),
  scatter: all("#scatter .selected").map(mark => Number(mark.dataset.row)).sort((a, b) => a - b),
  histogram: all("#histogram .part").reduce((sum, part) => sum + Number(part.dataset.count), 0),
});
const slide = to => { period.value = to; period.dispatchEvent(new Event("input")); };
"""
needs_browser = pytest.mark.skipif(
    BROWSER is None and not os.environ.get("CI"), reason="needs Chromium"
)


def visit(page, script):
    """Run a script after the page's own, and return its ``report``."""
    text = page.read_text(encoding="utf-8")
    assert not re.search("https?://", text)
    end = 'add(document.body, "pre", {}, JSON.stringify(report));'
    page.write_text(
        text.replace("</body>", f"<script>{HELPERS}{script}{end}</script></body>"), encoding="utf-8"
    )
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update"]
    flags += ["--window-size=1200,900", f"--user-data-dir={page.parent / 'profile'}"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [BROWSER, *flags, "--dump-dom", page.as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    return json.loads(html.unescape(re.search("<pre>(.*)</pre>", dom)[1]))


@needs_browser
@pytest.mark.parametrize(
    "shapes", [squares(8).geometry, scatter(64).geometry], ids=["areas", "points"]
)
def test_the_page_works_and_shows_labels_as_typed(tmp_path, shapes):
    frame = scatter(64).set_geometry(shapes).assign(day=[LABEL] * 32 + ["z"] * 32)
    frame[LABEL] = frame.c.where(frame.index > 0, LABEL)
    geoelsa.write(frame.elsa.compute(LABEL, by="day"), tmp_path / "map.html", column="ELSA_class")
    report = visit(
        tmp_path / "map.html",
        """
        const at = middle(all('[data-row="0"]')[0]);
        fire("pointermove", at);
        report.tip = [...tip.rows].map(row => [...row.cells].map(cell => cell.textContent));
        report.words = ["key", "when"].map(id => byId(id).textContent);
        const [key, frame] = [byId("key"), map].map(each => each.getBoundingClientRect());
        report.keyIsClear = key.top >= frame.bottom;
        map.dispatchEvent(new WheelEvent("wheel", {...at, deltaY: -1, cancelable: true}));
        report.zoom = 1000 / map.viewBox.baseVal.width;
        slide(1);
        report.rows = all("#map [data-row]").map(shape => Number(shape.dataset.row));
        report.markup = all("b, img").length;
        report.title = document.title;
        """,
    )
    tip = dict(report["tip"])
    assert tip[LABEL] == LABEL and {"Ea", "ELSA_q", "neighbors"} <= set(tip)
    assert f"{LABEL} (1)" in report["words"][0] and report["words"][1] == LABEL
    assert report["title"] == f"Classes of {LABEL}" and report["markup"] == 0
    assert report["rows"] == list(range(32, 64)) and report["keyIsClear"]
    assert report["zoom"] == pytest.approx(1.2)


@needs_browser
def test_a_selection_in_one_view_lights_up_the_others(tmp_path):
    years = [squares(8, year=year, v=scatter(64, year).v + np.arange(64) / 8) for year in range(3)]
    result = pd.concat(years, ignore_index=True).elsa.lisa("v", by="year")
    geoelsa.write(result, tmp_path / "map.html", column="Gstar_type")
    report = visit(
        tmp_path / "map.html",
        """
        const shape = row => middle(all(`#map [data-row="${row}"]`)[0]);
        report.slope = byId("slope").textContent;
        sweep(shape(9), shape(9));
        report.click = chosen();
        const [a, b] = [shape(0), shape(9)];
        sweep({clientX: a.clientX - 5, clientY: a.clientY + 5},
              {clientX: b.clientX + 5, clientY: b.clientY - 5}, {shiftKey: true});
        report.box = chosen();
        slide(2);
        report.later = chosen();
        slide(0);
        const chart = scatter.getBoundingClientRect();
        const zero = all("#scatter path")[1].getPointAtLength(0);
        const left = zero.matrixTransform(scatter.getScreenCTM()).x;
        sweep({clientX: left, clientY: chart.top + 1},
              {clientX: chart.right - 1, clientY: chart.bottom - 1});
        report.high = chosen();
        const bar = all(".bar")[3];
        sweep(middle(bar), middle(bar));
        report.bar = chosen();
        report.range = bar.textContent;
        all("#key button")[0].click();
        report.hot = chosen();
        dispatchEvent(new KeyboardEvent("keydown", {key: "Escape"}));
        report.none = chosen();
        """,
    )
    first = result[:64]
    low, high = map(float, re.match(r"(\S+) to (\S+):", report["range"]).groups())
    for name, rows in {
        "click": [9],
        "box": [0, 1, 8, 9],
        "later": [128, 129, 136, 137],
        "high": np.flatnonzero(first.v > first.v.mean()).tolist(),
        "bar": np.flatnonzero((first.v > low) & (first.v <= high)).tolist(),
        "hot": np.flatnonzero(first.Gstar_type == "hot").tolist(),
        "none": [],
    }.items():
        assert report[name] == {"map": rows, "scatter": rows, "histogram": len(rows)}, name
        assert rows or name == "none"
    assert report["slope"] == f"slope {first.moran.mean():.3f}"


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
    drawn = page_data(tmp_path / "a.html")["scatter"]
    close(np.multiply(drawn["z"], drawn["lag"]), result.get("moran", result.get("bimoran")), 1e-3)


def test_every_kind_of_result_has_a_page_and_places_are_drawn_once(tmp_path):
    readings, page = geoelsa.datasets.pm10()[:400], tmp_path / "a.html"
    daily = readings.elsa.lisa("pm10", time="date", window="1D", permutations=0)
    geoelsa.write(daily, page)
    text = page.read_text(encoding="utf-8")
    assert text.count('class="dot"') == 39 and 'class="coast"' in text and 'class="border"' in text
    drawn = page_data(page)["scatter"]
    close(np.prod(np.array([drawn["z"], drawn["lag"]], float), axis=0), daily.moran, 1e-3)
    cells = readings[:39].elsa.hotspots("pm10", cell="100 km", permutations=19)
    for result in (readings.elsa.history("pm10", time="date"), cells):
        geoelsa.write(result, page, basemap=False)
        assert page_data(page)["scatter"] and page_data(page)["histogram"]
        assert 'class="coast"' not in page.read_text(encoding="utf-8")


def test_explore_has_tooltips_with_text_as_typed():
    frame = scatter(crs=4326).assign(day=[LABEL] * 40 + ["z"] * 40)
    frame.loc[1, "geometry"] = None
    result = frame.elsa.compute("v", by="day")
    page = result.elsa.explore().get_root().render()
    tips = [json.loads(tip) for tip in re.findall(r'"tip": ("(?:[^"\\]|\\.)*")', page)]
    assert len(tips) == 79 and f"<b>ELSA</b> {result.ELSA[0]:.4g}" in tips[0]
    assert LABEL in html.unescape(tips[0]) and "<img" not in page + tips[0] and "{{" not in page


def test_explore_needs_a_crs():
    with pytest.raises(geoelsa.GeoElsaError, match="needs none"):
        scatter().elsa.explore("v")
