"""Run the code of the manual, and put what it prints and draws under it: ``make manual``.

A block marked "python" runs as it stands, and one marked "py" needs the reader's own files. What a
block prints goes in a "text" block right after it. A picture after those is the figure it drew.
"""

import hashlib
import io
import os
import re
import tempfile
import warnings
from contextlib import chdir, redirect_stdout
from pathlib import Path

os.environ.setdefault("MPLBACKEND", "Agg")

import matplotlib.pyplot as plt
from layout import text_faults
from matplotlib.legend import Legend
from PIL import Image, PngImagePlugin

import geoelsa

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]
EXAMPLE = re.compile(
    r"(?P<block>```python\n(?P<code>.*?)```\n)(\n```text\n.*?```\n)?"
    r"(?P<link>\n!\[[^]]*]\((?P<picture>[^)]+)\)\n)?",
    re.DOTALL,
)


def fingerprint(code, figure):
    """Of the code, and of the figure's titles and counts, which no version of a library changes."""
    texts = [text for legend in figure.findobj(Legend) for text in legend.get_texts()]
    texts += [text for ax in figure.axes for text in (ax.title, *ax.texts)]
    said = re.sub(r"[\s·]", "", "".join(text.get_text() for text in texts))
    return hashlib.sha256((code + said).encode()).hexdigest()


def rebuilt(page, on_picture):
    """The page with fresh output. ``on_picture`` gets each path, figure and fingerprint."""
    names = {}

    def run(example):
        with redirect_stdout(io.StringIO()) as printed:
            exec(example["code"], names)
        assert len(plt.get_fignums()) == bool(example["picture"]), example["code"]
        if example["picture"]:
            figure = plt.gcf()
            assert text_faults(figure) == [], example["code"]
            on_picture(
                page.parent / example["picture"], figure, fingerprint(example["code"], figure)
            )
            plt.close(figure)
        lines = "".join(f"{line.rstrip()}\n" for line in printed.getvalue().splitlines())
        return example["block"] + f"\n```text\n{lines}```\n" * bool(lines) + (example["link"] or "")

    with tempfile.TemporaryDirectory() as folder, chdir(folder), warnings.catch_warnings():
        warnings.simplefilter("error", geoelsa.GeoElsaWarning)
        warnings.filterwarnings("ignore", r"No neighbours for \d+ sites")  # the US has islands
        return EXAMPLE.sub(run, page.read_text(encoding="utf-8"))


def save(path, figure, mark):
    """In 256 colours, which takes a third of the room."""
    drawn, notes = io.BytesIO(), PngImagePlugin.PngInfo()
    figure.savefig(drawn, dpi=150 if figure.get_figwidth() < 5 else 110, bbox_inches="tight")
    notes.add_text("fingerprint", mark)
    picture = Image.open(drawn).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1)
    picture.save(path, optimize=True, pnginfo=notes)


if __name__ == "__main__":
    for each in PAGES:
        each.write_text(rebuilt(each, save), encoding="utf-8")
