"""Find text that is cut off by the edge of a figure, or that runs into other text."""

import itertools
from unittest import mock

from matplotlib.text import Text


def text_faults(figure):
    """A line for each fault, among the texts that are really drawn."""
    drawn, draw = {}, Text.draw

    def record(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text().strip():
            box = Text.get_window_extent(text, renderer)
            lines = text.get_text().split("\n")
            box.y0 += box.height * (1 - len(text.get_text().rstrip().split("\n")) / len(lines))
            drawn[text] = box.padded(-1)

    with mock.patch.object(Text, "draw", record):
        figure.canvas.draw()
    edge = figure.bbox
    faults = [
        f"{text.get_text()!r} is cut off"
        for text, box in drawn.items()
        if not (edge.contains(*box.min) and edge.contains(*box.max))
    ]
    for (one, box), (other, beside) in itertools.combinations(drawn.items(), 2):
        if box.overlaps(beside):
            faults.append(f"{one.get_text()!r} runs into {other.get_text()!r}")
    return faults
