"""``summary``: a result in words, for frames, tables, rasters and Dask frames."""

import html
import re
import sys
import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import pandas as pd

from .._core.errors import GeoElsaError, counted, warn
from .kinds import ROWS, TABLES, Counts, Result, Section
from .layer import Accessor
from .origins import Origins, recorded_results
from .record import Record
from .sentences import on_preparation
from .sources import Citations

_WIDTH = 96


class _Printable(str):
    """Text that stays as it is, but prints even where the output has no ≤."""

    __slots__ = ()

    def __str__(self) -> str:
        encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
        return self.encode(encoding, "backslashreplace").decode(encoding)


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
            textwrap.fill(reference, _WIDTH, subsequent_indent="    ")
            for reference in self.references
        )
        methods = textwrap.fill(self.paragraph, _WIDTH, break_on_hyphens=False)
        parts = self.short, "", "Methods", methods, "", "References", *sources
        return str(_Printable("\n".join(parts)))

    def _repr_html_(self) -> str:
        parts = []
        for section in re.split(r"\n(?! )", html.escape(self.short)):
            heading, _, findings = section.partition("\n")
            parts.append(f"<p><strong>{heading}</strong></p>{_nested(findings)}")
        parts.append(f"<p><strong>Methods.</strong> {html.escape(self.paragraph)}</p>")
        parts.append(f"<small>{_items(map(html.escape, self.references))}</small>")
        # The classes keep a notebook from reading a user's dollar signs as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _nested(lines: str) -> str:
    """Indented lines as a list, and those that are indented further as lists within it."""
    entries = (entry.partition("\n") for entry in re.split(r"\n(?! )", textwrap.dedent(lines)))
    return _items(line + _nested(below) for line, _, below in entries) if lines else ""


def _items(texts: Iterable[str]) -> str:
    return f"<ul>{''.join(f'<li>{text}</li>' for text in texts)}</ul>"


def record_of(frame: pd.DataFrame) -> Record:
    """The frame's record, or an error that says how it gets lost."""
    if not (record := Record.on(frame)):
        raise GeoElsaError(
            "This frame has no record of an analysis. Call summary() on a result, before a merge "
            "drops its attrs. Among files, GeoPackage and Parquet keep them."
        )
    return record


def summarize(frame: pd.DataFrame) -> Summary:
    """The summary of any result in memory."""
    record, cite = record_of(frame), Citations()
    for account in () if record.results else TABLES:
        if section := account(frame, record.latest, cite):
            return _assemble([section], record, cite)
    if not record.results and record.preparation:
        heading = f"{record.latest.subject.column}: {counted(len(frame), 'value')} from aggregate"
        return _assemble([Section(heading, [], on_preparation(record.preparation))], record, cite)
    return summarize_map(record, count_results(frame))


def count_results(frame: pd.DataFrame) -> Counts:
    """All that a summary needs of the rows of a result, or of a part of one."""
    counts: Counts = Counter({ROWS: len(frame)})
    origins = Origins(frame)
    for result in recorded_results(origins.record):
        counts.update(result.kind.count(result, frame))
    for name, origin in origins.results.items():
        values = frame[name]
        counts[name, "known"] = int(values.notna().sum())
        if origin.style.labels:
            counts.update({(name, label): n for label, n in values.value_counts().items()})
        elif origin.is_p_value:
            counts[name, "found"] = int((values <= origin.test.alpha).sum())
    return counts


def summarize_map(record: Record, counts: Counts) -> Summary:
    """The summary of a result on a map, from what was counted in its rows."""
    cite = Citations()
    accounts = (group[0].kind.section(group, counts, cite) for group in _by_section(record, counts))
    if not (sections := list(filter(None, accounts))):
        raise GeoElsaError("The columns of the recorded analysis are gone. Keep their names.")
    rows, analysed = counts[ROWS], record.rows or counts[ROWS]
    if rows > analysed:
        warn(
            f"The analysis was of {analysed:,} rows, and this frame has {rows:,}. Rows that are "
            "repeated, or of another result, are counted too. Summarize each result as it came."
        )
    if rows < analysed:  # in the text itself, which is pasted where no warning goes
        part = f"{rows:,} of the {analysed:,} rows of one result"
        whole = f"The counts are of {part}, whose values and any tests were computed on the whole."
        sections.insert(0, Section(f"A selection of {part}", [], [whole]))
    return _assemble(sections, record, cite)


def _by_section(record: Record, counts: Counts) -> Iterator[list[Result]]:
    """The recorded results that the frame still has, with those of one section together."""
    left = [
        result
        for result in recorded_results(record)
        if result.kind.is_of_whole_frame
        or any((result.name(column.name), "known") in counts for column in result.kind.columns)
    ]
    while left:
        first, *others = left
        joins = [first.kind.shares_section(first, other) for other in others]
        yield [first, *(other for other, does in zip(others, joins, strict=True) if does)]
        left = [other for other, does in zip(others, joins, strict=True) if not does]


def _assemble(sections: list[Section], record: Record, cite: Citations) -> Summary:
    lines = [
        line for part in sections for line in [part.heading, *(f"  {x}" for x in part.findings)]
    ]
    sentences = [sentence for section in sections for sentence in section.sentences]
    sentences.append(f"The analysis used geoelsa {record.latest.version}.")
    short, paragraph = _Printable("\n".join(lines)), _Printable(" ".join(sentences))
    return Summary(short, paragraph, list(map(_Printable, cite.references)))


def methods_of(frame: pd.DataFrame, base_name: str) -> tuple[list[str], list[str]]:
    """The sentences on one of a frame's results, and the keys of the sources that they cite."""
    counts, cite = count_results(frame), Citations()
    for group in _by_section(record_of(frame), counts):
        if any(result.name(result.kind.base_name) == base_name for result in group):
            section = group[0].kind.section(group, counts, cite)
            return (section.sentences if section else []), cite.keys
    return [], []


class SummaryMethod(Accessor):
    def _summarize(self) -> Summary:
        """Rasters and Dask frames have their own."""
        return summarize(self._data)

    def summary(self) -> Summary:
        """Say what a result found, and write its methods as a paragraph for a paper.

        It reads ``attrs["geoelsa"]``, and works on whatever an analysis returns, tables too.

        Returns
        -------
        Summary
            It prints whole. ``short`` has the counts before and after the correction,
            ``paragraph`` the methods with their citations, and ``references`` the sources.

        Examples
        --------
        >>> counties = geoelsa.datasets.sids()
        >>> print(counties.elsa.lisa("deaths", "moran", population="births").elsa.summary().short)
        deaths / births: 100 sites, queen neighbours
          Local Moran's I: 11 of 100 with p ≤ 0.05, 1 after FDR correction (low among low: 1)
        """
        return self._summarize()
