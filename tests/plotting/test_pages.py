"""The interactive maps, and the stand-alone one in a real browser."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest
from helpers import scatter, squares

import geoelsa

BROWSER = (
    shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
)
LABEL = "<b>x</b> </script><img src=x onerror=\"document.title='run'\"> {{7*7}} `${1}` \\"

VISIT = """<script>
const report = {}, shape = document.querySelector('[data-row="0"] path:last-child');
const box = shape.getBoundingClientRect();
const at = {clientX: box.x + box.width / 2, clientY: box.y + box.height / 2, bubbles: true};
document.getElementById("key").style.pointerEvents = "none";
const under = document.elementFromPoint(at.clientX, at.clientY);
under.dispatchEvent(new PointerEvent("pointermove", at));
report.tip = [...tip.rows].map(row => [...row.cells].map(cell => cell.textContent));
report.key = document.getElementById("key").textContent;
map.dispatchEvent(new WheelEvent("wheel", {...at, deltaY: -1, cancelable: true}));
report.zoom = 1000 / map.viewBox.baseVal.width;
group.selectedIndex = 1;
group.dispatchEvent(new Event("change"));
report.layers = [...document.querySelectorAll(".layer")].map(layer => layer.style.display);
report.markup = document.querySelectorAll("b, img").length;
report.title = document.title;
document.body.appendChild(document.createElement("output")).textContent = JSON.stringify(report);
</script>"""


@pytest.mark.skipif(BROWSER is None and not os.environ.get("CI"), reason="needs Chromium")
@pytest.mark.parametrize(
    "shapes", [squares(8).geometry, scatter(64).geometry], ids=["areas", "points"]
)
def test_the_page_works_and_shows_labels_as_typed(tmp_path, shapes):
    frame = scatter(64).set_geometry(shapes).assign(day=[LABEL] * 32 + ["z"] * 32)
    frame[LABEL] = frame.c.where(frame.index > 0, LABEL)
    page = tmp_path / "map.html"
    geoelsa.write(frame.elsa.compute(LABEL, by="day"), page, column="ELSA_class")
    text = page.read_text(encoding="utf-8")
    assert not re.search("https?://", text)
    page.write_text(text.replace("</body>", VISIT + "</body>"), encoding="utf-8")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [
        BROWSER,
        *flags,
        f"--user-data-dir={tmp_path / 'profile'}",
        "--dump-dom",
        page.as_uri(),
    ]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    report = json.loads(html.unescape(re.search("<output>(.*)</output>", dom)[1]))
    assert dict(report["tip"])[LABEL] == LABEL and {"Ea", "ELSA_q", "neighbors"} <= set(
        dict(report["tip"])
    )
    assert report["key"].count(LABEL) == 3 and report["title"] == f"Classes of {LABEL}"
    assert report["markup"] == 0 and report["layers"] == ["none", ""]
    assert report["zoom"] == pytest.approx(1.2)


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
