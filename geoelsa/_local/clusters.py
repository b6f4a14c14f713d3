"""``clusters``: join the neighbouring sites that have one label, and say what each group holds."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from .._core import parallel
from .._core.arguments import warn_unused
from .._core.arrays import Array, Floats, Ints, first_rows, pair_codes, positions_by_code, slices
from .._core.checks import one_of
from .._core.errors import GeoElsaError, counted, listed, warn
from .._frames.attaching import stale_columns, with_result
from .._frames.classes import classes_in
from .._frames.derived import RateKind, rate_unit
from .._frames.groups import group_rows
from .._frames.kinds import (
    NOT_SIGNIFICANT,
    Column,
    Counts,
    Label,
    Result,
    ResultKind,
    Section,
    registered,
)
from .._frames.layer import Layer, Names, column_names, column_or_level, get_column, match_name
from .._frames.origins import Origin, Origins
from .._frames.record import (
    Call,
    Entry,
    Name,
    NeighborRule,
    Significance,
    Subject,
    jsonable,
    recorded_labels,
)
from .._frames.sources import Citations
from .._frames.summary import methods_of
from .._frames.words import describe_neighborhood, describe_subject
from .._neighbors.geometry import repaired
from .._neighbors.globe import square_metres
from .._neighbors.graphs import Weights
from .._variables.labels import is_no_class
from .._variables.options import ScaleOptions
from .._variables.rates import overall_rates
from .._variables.scales import Scale, clean
from .elsa import LABELS, RING_Q, Elsa
from .links import Links

_NUMBER = Column("cluster", "Clusters", cmap="tab20", key="From the largest")
FIGURES = (
    Column("sites", "Sites in the clusters", origin="zero"),
    Column("area", "Area of the clusters", origin="zero", key="km²"),
    Column("mean", "Mean in the clusters"),
    Column("min", "Least value in the clusters"),
    Column("max", "Greatest value in the clusters"),
    Column("rate", "Pooled rate of the clusters", "rate", cmap="YlOrBr"),
    Column("expected", "Expected events in the clusters", origin="zero"),
    Column("risk", "Relative risk of the clusters", cmap="YlOrBr", origin="zero"),
    Column("min_q", "Least q in the clusters", origin="zero"),
)
_MOST_NAMED = 5

_ALIKE = Label("alike", "Significantly alike", "#2f974e")
_UNLIKE = Label("unlike", "Significantly unlike", "#e66101")
_NAMED_SITES = 3
_CLUSTERS_PER_PIECE = 16


@dataclass(frozen=True)
class Clustered(Entry):
    """What was joined into clusters, and what their table holds."""

    per: str
    source: Name  # the column of labels
    labels: list[list[str]]  # the name, meaning and colour of each, if a result declares them
    figures: list[str]
    totals: list[Name]
    name: Name
    # A table of clusters lacks the sites, so it brings their analysis along in words.
    methods: list[str]
    sources: list[str]
    by_class: bool = False


@registered
class Clusters(ResultKind):
    """Which connected groups a map of labels has, and what they hold."""

    base_name = _NUMBER.name
    columns = (_NUMBER, *FIGURES)
    shown = ("label",)
    leaves_gaps = True

    @property
    def marker_columns(self) -> Sequence[str]:
        return ()  # the names are too common

    def made(self, call: Call) -> Sequence[Column]:
        joined = call.read_details(Clustered)
        if joined.per == "site":
            return [_NUMBER]
        labels = tuple(Label(*label) for label in joined.labels)
        label = Column("label", "Clusters", "label" if labels else "number", labels)
        if labels == LABELS.labels[1:]:
            label = replace(
                LABELS, name=label.name, title=label.title, labels=labels, tinted_by="class"
            )
        return [_NUMBER, label, *(column for column in FIGURES if column.name in joined.figures)]

    def particulars(self, call: Call) -> list[str]:
        joined = call.read_details(Clustered)
        by = f"by {joined.source}{' and class' * joined.by_class}"
        return [by] if joined.source != call.subject.column else []

    def charted(self, call: Call, column: Column, prefix: str) -> Name:
        return "sites" if call.read_details(Clustered).per == "cluster" else call.subject.column

    def count(self, result: Result, frame: pd.DataFrame) -> Counts:
        """The number of clusters and of their sites, and under longer keys the largest in words."""
        joined = result.call.read_details(Clustered)
        if self.base_name not in frame:
            return Counter()
        if joined.per == "site":
            sizes = frame[self.base_name].value_counts()
            frame = pd.DataFrame({self.base_name: sizes.index, "sites": sizes.array})
        sizes = frame.get("sites", pd.Series(0, frame.index))
        largest = frame.assign(sites=sizes).sort_values(
            ["sites", self.base_name], ascending=[False, True]
        )
        lines = (_in_words(row, result.call) for _, row in largest.head(_MOST_NAMED).iterrows())
        counts = Counter[Any]({(self.base_name, "named", line): 1 for line in lines})
        return counts + Counter(
            {(self.base_name, "all"): len(frame), (self.base_name, "sites"): sizes.sum()}
        )

    def section(self, results: list[Result], counts: Counts, cite: Citations) -> Section:
        call = results[0].call
        joined, total = call.read_details(Clustered), counts[self.base_name, "all"]
        findings = [key[2] for key in counts if key[:2] == (self.base_name, "named")]
        if total > len(findings):
            findings.append(f"{total - len(findings):,} more are no larger")
        cite(*joined.sources)
        apart = ", within each group" * bool(call.by)
        alike = "of one class with a finding" if joined.by_class else "with the same finding"
        alone = " Each outlier stayed alone." * str(joined.source).endswith(LABELS.name)
        sentence = (
            f"Sites {alike} in {joined.source} were joined into a cluster wherever a chain of them "
            f"were {describe_neighborhood(call.neighborhood)}{apart}.{alone} The clusters describe "
            "the map, and have no test of their own."
        )
        of = describe_subject(call) + "".join(f", {part}" for part in self.particulars(call))
        heading = (
            f"Clusters of {of}: {total:,}, with {counted(counts[self.base_name, 'sites'], 'site')}"
        )
        return Section(heading, findings or ["No site has a finding"], [*joined.methods, sentence])


def _in_words(row: pd.Series, call: Call) -> str:
    """One cluster's line in a summary."""
    joined, known = call.read_details(Clustered), recorded_labels(row.to_frame().T)
    meanings = {name: meaning.lower() for name, meaning, _ in joined.labels}
    about = [str(row[known[name]]).removesuffix(" 00:00:00") for name in call.by if name in known]
    about += [meanings.get(row["label"], str(row["label"]))] if "label" in row else []
    about += [call.subject.name_of(row["class"])] if joined.by_class and "class" in row else []
    parts = [counted(int(row["sites"]), "site")]
    parts += [f"{_rounded(row['area'])} km²"] if "area" in row else []
    if "risk" in joined.figures and "risk" in row:
        per, unit = rate_unit(row["rate"] / row["risk"] if row["risk"] else 0, call)
        parts.append(
            f"{_rounded(per * row['rate'])} {unit}, {row['risk']:.3g} times the overall rate"
        )
    parts += [f"{n} {_rounded(row[known[n]])}" for n in joined.totals if n in known]
    named = (
        f", around {row[known[joined.name]]}"
        if joined.name is not None and joined.name in known
        else ""
    )
    return f"{', '.join([f'Cluster {int(row.cluster)}', *about])}: {', '.join(parts)}{named}"


def _rounded(amount: float) -> str:
    return f"{amount:,.0f}" if abs(amount) >= 100 else f"{amount:.3g}"


@dataclass(frozen=True)
class _Findings:
    """What a column says of each row of the frame."""

    origin: Origin
    labels: pd.Categorical  # missing where a row has no finding
    declared: tuple[Label, ...]
    sites: Ints  # the rows that took part, with a finding or without
    q: Floats | None
    classes: pd.Categorical | None  # of a column that was analysed as classes

    @property
    def by_class(self) -> bool:
        """Whether sites of different classes stay apart. Ordered ones go by their label."""
        return self.classes is not None and not self.classes.ordered

    def kinds(self) -> Ints:
        """A code that sites must share to be joined, or -1 without a finding."""
        codes = self.labels.codes.astype(np.int64)
        if self.classes is not None and self.by_class:
            codes = pair_codes(codes, self.classes.codes)
        alone = np.flatnonzero(self.labels == self.origin.style.marked)
        codes[alone] = codes.max() + 1 + np.arange(len(alone))
        return codes


def clusters(
    layer: Layer,
    column: Hashable | None,
    *,
    totals: Names,
    name: Hashable | None,
    weights: Weights | None,
    per: str,
) -> gpd.GeoDataFrame:
    """A row for each cluster, or the frame with each site's."""
    per, frame = one_of("per", per, ["cluster", "site"]), layer.frame
    findings = _findings(layer, column)
    links = Links(layer, findings.origin, findings.sites, weights)
    numbers = _numbered(layer, findings, links)
    call = findings.origin.call or Call((Subject(jsonable(findings.origin.column)),))
    call = Call(
        call.subjects,
        NeighborRule.of(links.neighborhood),
        tuple(map(jsonable, links.names)),
        Significance(alpha=call.test.alpha, correction=call.test.correction),
        against=call.against,
    )
    declared = [list(label) for label in findings.declared]
    joined = Clustered(
        per, jsonable(findings.origin.column), declared, [], [], None, [], [], findings.by_class
    )
    if per == "site":
        warn_unused('per="site" gives each site only its cluster', "totals", "name")
        stale_columns(frame, None, Clusters.columns[:1], [findings.origin.column])
        result = with_result(frame, Result("", Clusters(), call.with_details(joined)), {})
        return result.assign(cluster=pd.arrays.IntegerArray(numbers + 1, numbers < 0))
    table = _Table(layer, findings, numbers, links.names)
    figures, sums = table.add_figures(), table.add_totals(column_names(frame, totals))
    named = (
        None
        if name is None
        else table.add_names(match_name(frame, name), column_names(frame, totals))
    )
    methods, sources = (
        methods_of(frame, findings.origin.base_name) if findings.origin.call else ([], [])
    )
    joined = replace(
        joined, figures=figures, totals=sums, name=named, methods=methods, sources=sources
    )
    return with_result(table.with_shapes(), Result("", Clusters(), call.with_details(joined)), {})


def _findings(layer: Layer, column: Hashable | None) -> _Findings:
    frame, origins = layer.frame, Origins(layer.frame)
    if column is None:
        column = origins.main_column(Elsa.base_name, prefers_labels=True)
        if column not in origins.results:
            raise GeoElsaError(
                "Name the column of labels, or make some first with .elsa.compute(...)."
            )
    origin = origins.of(get_column(frame, column).name)
    kin = {
        o.field: o
        for o in origins.results.values()
        if origin.kind and o.base_name == origin.base_name
    }
    has_own_classes = origin.kind is None or origin.style.labels or origin.style.kind == "class"
    if not has_own_classes:  # a statistic's number stands for its label, or else for its test
        origin = next((other for other in kin.values() if other.style.labels), origin)
    tests = origin.kind.tests_behind(replace(origin.style, labels=(_ALIKE,))) if origin.kind else []
    corrected = [origin.prefix + name[:-1] + "q" for name in tests]
    q = (
        frame[corrected].min(axis=1).to_numpy(float)
        if tests and set(corrected) <= set(frame)
        else None
    )
    values = frame[origin.column]
    if q is not None and origin.style.marked and (ring := origin.prefix + RING_Q.name) in frame:
        q = np.where(values == origin.style.marked, np.fmin(q, frame[ring]), q)
    declared = tuple(label for label in origin.style.labels if label != NOT_SIGNIFICANT)
    if declared:
        names = pd.Index([label.name for label in declared])
        # An edge belongs to its patch.
        joined = values.astype(object).replace(dict.fromkeys(origin.style.tints[1:], "patch"))
        labels = pd.Categorical.from_codes(names.get_indexer(joined), names)
    elif has_own_classes:
        labels, q = _as_classes(values), None
    elif q is None:
        raise GeoElsaError(
            f"Column {column!r} has no test, so it has no findings to join. Run the analysis "
            "with its permutations, or name a column of labels."
        )
    else:
        declared = (
            (_ALIKE,)
            if origin.test.alternative != "less" or Elsa.base_name in origin.base_name
            else (_UNLIKE,)
        )
        labels = pd.Categorical.from_codes((q <= origin.test.alpha) - 1, [declared[0].name])
    sites = np.flatnonzero(origin.took_part(frame) & layer.located)
    classes = _analysed_classes(frame, origin)
    return _Findings(origin, labels, declared, sites, q, classes if declared else None)


def _analysed_classes(frame: pd.DataFrame, origin: Origin) -> pd.Categorical | None:
    if origin.call is None or origin.call.joint or not origin.call.subject.has_labels:
        return None
    subject, stored = origin.call.subject, frame.get(f"{origin.prefix}ELSA_class")
    if subject.classes and stored is not None and origin.base_name.endswith(Elsa.base_name):
        codes, names = stored.fillna(-1).to_numpy(int), subject.classes
    elif (name := recorded_labels(frame).get(subject.column)) in frame:
        codes, names = classes_in(frame[name], subject)
    else:
        return None
    return pd.Categorical.from_codes(codes, names, ordered=subject.scale == "ordinal")


def _as_classes(values: pd.Series) -> pd.Categorical:
    """A user's own labels. Of truth values, only True is one."""
    if values.dtype.kind == "f" and (values.dropna() % 1).any():
        raise GeoElsaError(
            f"Column {values.name!r} holds measurements, and clusters need labels. Name a result "
            'such as "moran_type" or "ELSA", or make classes of it with pandas.cut.'
        )
    labels = pd.Categorical(values)
    is_truth = pd.api.types.infer_dtype(values) == "boolean"
    none = [c for c in labels.categories if is_no_class(c) or (is_truth and not c)]
    return labels.remove_categories(none)


def _numbered(layer: Layer, findings: _Findings, links: Links) -> Ints:
    """Each row's cluster or -1: group by group, and in each from the largest."""
    size, labels = len(layer.frame), findings.kinds()
    groups = group_rows(layer.frame, links.names)[0] if links.names else np.zeros(size, np.int64)
    is_found = (labels >= 0) & (groups >= 0) & layer.located
    rows = np.flatnonzero(is_found)
    parts = links.components(np.where(is_found, labels, -1))[rows]
    # Among clusters of one size, the place decides and never the order of the rows.
    west, south = layer.geometry(rows).bounds[:, :2].T
    order = np.lexsort(
        (south, west, findings.labels.codes[rows], -np.bincount(parts)[parts], groups[rows])
    )
    numbers = np.full(size, -1)
    numbers[rows[order]] = pd.factorize(parts[order])[0]
    return numbers


class _Table:
    """The table of clusters, which gains its columns step by step."""

    def __init__(self, layer: Layer, findings: _Findings, numbers: Ints, by: list[Any]) -> None:
        self._layer, self._findings = layer, findings
        self._rows = np.flatnonzero(numbers >= 0)
        self._groups = group_rows(layer.frame, by)[0] if by else np.zeros(len(numbers), np.int64)
        self._numbers, first = numbers[self._rows], first_rows(numbers)
        if clash := {
            Clusters.base_name,
            "label",
            "class",
            *(column.name for column in FIGURES),
        } & set(by):
            raise GeoElsaError(
                f"The table of clusters needs the name {listed(clash)}. Rename yours."
            )
        self._columns = {name: column_or_level(layer.frame, name).array[first] for name in by}
        self._columns |= {"cluster": np.arange(len(first)) + 1, "label": findings.labels[first]}

    def _by_cluster(self, values: Any) -> Any:
        return pd.Series(values[self._rows]).groupby(self._numbers)

    def _add(self, name: Hashable, values: Any) -> Any:
        """Under the user's name, unless the table has that already."""
        while name in self._columns or name == "geometry":
            name = f"{name}_2"
        self._columns[name] = np.asarray(values)
        return jsonable(name)

    def add_figures(self) -> list[str]:
        """The size of each cluster, its values and its least q. Returns their names."""
        figures: dict[str, Any] = {"sites": np.bincount(self._numbers)}
        whole = self._layer.geometry(self._findings.sites)
        if "polygons" in whole.kinds and whole.space.metres:
            areas = square_metres(self._layer.geometry(self._rows).as_shapes(), whole.space)
            figures["area"] = np.bincount(self._numbers, areas) / 1e6
        if (values := self._analysed()) is not None:
            figures |= self._by_cluster(values).agg(["mean", "min", "max"]).to_dict("series")
        figures |= self._pooled_rates()
        self._add_classes()
        if self._findings.q is not None:
            figures["min_q"] = self._by_cluster(self._findings.q).min()
        return [self._add(name, column) for name, column in figures.items()]

    def _pooled_rates(self) -> dict[str, Any]:
        """A mean of rates would weigh a village as much as a city."""
        origin, frame = self._findings.origin, self._layer.frame
        if not origin.call or origin.call.subject.population is None:
            return {}
        names: list[Any] = [origin.prefix + column.name for column in RateKind.columns]
        names.append(recorded_labels(frame).get(origin.call.subject.population))
        if not all(name in frame for name in names):
            return {}
        rate, shrunk, score, people = (frame[name].astype(float).to_numpy() for name in names)
        overall = pd.Series(overall_rates(rate, shrunk, score, people)).groupby(self._groups)
        events, at_risk, expected = (
            self._by_cluster(people * amounts).sum(min_count=1)
            for amounts in (rate, 1, overall.transform("median").to_numpy())
        )
        return {"rate": events / at_risk, "expected": expected, "risk": events / expected}

    def _add_classes(self) -> None:
        """Each cluster's commonest class, and of ordered ones the least, median and greatest."""
        if (classes := self._findings.classes) is None:
            return
        by_cluster = self._by_cluster(classes.codes)
        codes = {"class": by_cluster.agg(lambda members: members.mode().iloc[-1])}
        if classes.ordered:
            median = by_cluster.quantile(0.5, "higher")
            codes |= {"min": by_cluster.min(), "median": median, "max": by_cluster.max()}
        for name, values in codes.items():
            self._columns[name] = pd.Categorical.from_codes(
                values.to_numpy(int), dtype=classes.dtype
            )

    def _analysed(self) -> Floats | None:
        """The numbers that the labels are about, if the frame has them."""
        origin, frame = self._findings.origin, self._layer.frame
        if not (origin.kind and origin.call) or origin.call.subject.scale != "continuous":
            return None
        name = origin.kind.charted(origin.call, origin.style, origin.prefix)
        if origin.call.subject.population is not None and f"{origin.prefix}rate" in frame:
            name = f"{origin.prefix}rate"
        values = frame.get(recorded_labels(frame).get(name))
        is_numeric = values is not None and values.dtype.kind in "iuf"
        return values.to_numpy(float, na_value=np.nan) if is_numeric else None

    def add_totals(self, names: list[Any]) -> list[Any]:
        """The sums of some columns. Returns their names in the table."""
        added, gaps = [], {}
        for name in names:
            column = get_column(self._layer.frame, name)
            if column.dtype.kind not in "iufb":
                raise GeoElsaError(f"totals names {name!r}, which has no numbers to add up.")
            scale = Scale(name, "ordinal", ScaleOptions(), column.dtype)
            _, is_present, faults = clean(column, scale)
            faults.warn(scale)
            column = column.where(is_present)
            added.append(self._add(name, self._by_cluster(column.array).sum(min_count=1)))
            gaps[name] = int(column.iloc[self._rows].isna().sum())
        if short := [name for name, count in gaps.items() if count]:
            warn(
                f"The clusters' sites lack {counted(sum(gaps.values()), 'value')} of "
                f"{listed(short)}, so those totals are of the other sites alone."
            )
        return added

    def add_names(self, name: Hashable, totals: list[Any]) -> Any:
        """What each cluster's weightiest sites are called: by the first total, or else by q."""
        frame, origin, q = self._layer.frame, self._findings.origin, self._findings.q
        people = recorded_labels(frame).get(origin.call.subject.population) if origin.call else None
        sizes = [
            frame[n].to_numpy(float, na_value=np.nan)
            for n in [*totals[:1], people]
            if n is not None
        ]
        ranks = [*(-size for size in sizes), *([] if q is None else [q])]
        names = column_or_level(frame, name).iloc[self._rows].reset_index(drop=True)
        sites = pd.DataFrame({place: rank[self._rows] for place, rank in enumerate(ranks)})
        sites = sites.assign(name=names.dropna().astype(str), cluster=self._numbers).dropna(
            subset="name"
        )
        sites = sites.sort_values(list(sites)).drop_duplicates(["cluster", "name"])
        weightiest = sites.groupby("cluster").head(_NAMED_SITES).groupby("cluster")["name"]
        return self._add(name, weightiest.agg(", ".join).reindex(self._columns["cluster"] - 1))

    def with_shapes(self) -> gpd.GeoDataFrame:
        """The table, with each cluster's shapes merged."""
        frame, count = self._layer.frame, len(self._columns["cluster"])
        shapes = np.asarray(frame.geometry.array)[self._rows]
        members = positions_by_code(self._numbers, count)

        def merge(run: slice) -> list[Any]:
            return [_union(shapes[sites]) for sites in members[run]]

        runs = parallel.run(merge, slices(count, _CLUSTERS_PER_PIECE), "Merging")
        merged = gpd.GeoSeries([shape for run in runs for shape in run], crs=frame.crs)
        return gpd.GeoDataFrame(self._columns, geometry=merged)


def _union(shapes: Array) -> Any:
    return shapes[0] if len(shapes) == 1 else shapely.union_all(repaired(shapes))
