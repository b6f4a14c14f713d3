"""What ``summary`` returns."""

import html
import re
import textwrap
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from .._core.errors import GeoElsaError, warn
from .counts import Counts, count_results
from .maps import map_sections
from .sentences import Section
from .sources import Citations
from .tables import table_section
from .words import Record

_WIDTH = 96


@dataclass(frozen=True, repr=False)
class Summary:
    """A result in words. It prints whole, and shows as text in a notebook.

    Attributes
    ----------
    short : str
        What was analysed, and the counts before and after the correction.
    paragraph : str
        The methods, with their citations, on one line for pasting into a paper.
    references : list of str
        The sources that the paragraph cites.
    """

    short: str
    paragraph: str
    references: list[str]

    def __repr__(self) -> str:
        sources = (
            textwrap.fill(each, _WIDTH, subsequent_indent="    ") for each in self.references
        )
        methods = textwrap.fill(self.paragraph, _WIDTH, break_on_hyphens=False)
        return "\n".join([self.short, "", "Methods", methods, "", "References", *sources])

    def _repr_html_(self) -> str:
        parts = []
        for section in re.split(r"\n(?! )", html.escape(self.short)):
            heading, *findings = section.split("\n  ")
            parts.append(f"<p><strong>{heading}</strong></p>{_items(findings)}")
        parts.append(f"<p><strong>Methods.</strong> {html.escape(self.paragraph)}</p>")
        parts.append(f"<small>{_items(map(html.escape, self.references))}</small>")
        # The classes keep a notebook from reading a user's dollar signs as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _items(texts: Iterable[str]) -> str:
    return f"<ul>{''.join(f'<li>{each}</li>' for each in texts)}</ul>"


def record_of(frame: pd.DataFrame) -> Record:
    """The frame's record, or an error that says how it gets lost."""
    if not (record := frame.attrs.get("geoelsa")):
        raise GeoElsaError(
            "This frame has no record of an analysis. Call summary() on a result, before a merge "
            "drops its attrs. Among files, GeoPackage and Parquet keep them."
        )
    return record


def summarize(frame: pd.DataFrame) -> Summary:
    """Of any result in memory."""
    record, cite = record_of(frame), Citations()
    if "results" not in record and (section := table_section(frame, record, cite)):
        return _assemble([section], record, cite)
    return summarize_map(record, list(frame.columns), count_results(frame, record))


def summarize_map(record: Record, columns: list[Any], counts: Counts) -> Summary:
    """Of a result on a map, from what was counted in its rows."""
    cite = Citations()
    if not (sections := list(map_sections(record, columns, counts, cite))):
        raise GeoElsaError("The columns of the recorded analysis are gone. Keep their names.")
    if (rows := counts["", "rows"]) != record.get("rows", rows):
        warn(
            f"The analysis was of {record['rows']:,} rows, and this frame has {rows:,}. The counts "
            "are of these, but the tests were of those: take the paragraph from the whole result."
        )
    return _assemble(sections, record, cite)


def _assemble(sections: list[Section], record: Record, cite: Citations) -> Summary:
    lines = [
        line for each in sections for line in [each.heading, *(f"  {x}" for x in each.findings)]
    ]
    sentences = [sentence for each in sections for sentence in each.sentences]
    sentences.append(f"The analysis used geoelsa {record['version']}.")
    return Summary("\n".join(lines), " ".join(sentences), cite.references)
