"""The record of how a result was made, and its JSON form in ``attrs["geoelsa"]``.

The JSON is flat: the keys of the latest call, then under ``"results"`` the call behind each
result on the frame. Records without a ``"schema"`` are those of the two releases called 0.1.0.
"""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, Self, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from .._core.arrays import Ints
from .._core.errors import GeoElsaError
from .._core.version import __version__
from .._inference.options import FIRST_DRAWS, FIRST_REDRAWS, REDRAWN, Inference, NullModel
from .._neighbors.options import Neighborhood
from .._neighbors.space import Space
from .._variables import corine
from .._variables.classes import Classes
from .._variables.labels import match_labels
from .._variables.scales import Scale

SCHEMA = 4
KEY = "geoelsa"
_MOST_CLASSES_IN_A_MATRIX = 200  # since pandas copies the record at every step
_CREDITS = {
    "sliding": "Sliding bins are an extension of ELSA in geoelsa, after the averaged shifted "
    "histogram (Scott 1985).",
    "ranks": "Sliding bins on ranks are an extension of ELSA in geoelsa, after the averaged "
    "shifted histogram (Scott 1985).",
}

Json: TypeAlias = dict[str, Any]
Name: TypeAlias = str | int | float | None  # of a column or a class, as JSON can hold it


def jsonable(value: object) -> Name:
    """The value itself if JSON can hold it, and else its text."""
    if value is None or isinstance(value, str | int):
        return value
    return value if isinstance(value, float) and math.isfinite(value) else str(value)


def recorded_time(names: list[Any]) -> Name | list[Name]:
    """The column of a call's times, or its date and its hour."""
    return list(map(jsonable, names)) if len(names) > 1 else jsonable(next(iter(names), None))


def recorded_labels(frame: pd.DataFrame) -> dict[Name, Any]:
    """A frame's columns and index levels, under the names that a record gives them."""
    return {jsonable(name): name for name in [*frame.columns, *frame.index.names]}


@dataclass(frozen=True)
class Entry:
    """Some keys of the JSON, as the fields of a class. A key that is absent takes its default."""

    omitted_if_none: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def from_json(cls, values: Mapping[str, Any]) -> Self:
        return cls(**{key.name: values[key.name] for key in fields(cls) if key.name in values})

    def to_json(self) -> Json:
        values = {key.name: _plain(getattr(self, key.name)) for key in fields(self)}
        omitted = self.omitted_if_none
        return {k: value for k, value in values.items() if value is not None or k not in omitted}


E = TypeVar("E", bound=Entry)


def _plain(value: Any) -> Any:
    if isinstance(value, Entry):
        return value.to_json()
    if isinstance(value, list | tuple):
        return [item.to_json() if isinstance(item, Entry) else item for item in value]
    return value.value if isinstance(value, NullModel) else value


@dataclass(frozen=True)
class Subject(Entry):
    """An analysed column, and the classes that were made of it."""

    omitted_if_none = (
        *("population", "covariates", "class_terms", "credit"),
        *("order", "levels", "hierarchy", "dissimilarity"),
    )

    column: Name = None
    population: Name = None
    covariates: list[Name] | None = None
    class_terms: list[Name] | None = None  # the covariates that were classes
    scale: str = "continuous"
    unlikeness: str = "rank"  # or equality, hierarchy or dissimilarity
    classes: list[Name] | None = None  # None where they differ by group, or a result is lazy
    edges: list[float] | None = None
    inner_edges: list[float] | None = None
    binning: str | None = None  # "given" for edges from the user
    automatic_bins: bool = False
    clip: list[float] | None = None
    credit: str | None = None  # for a binning that is not the published one
    # These can be passed again: as categories=, hierarchy= and dissimilarity=.
    order: list[Name] | None = None  # from low to high, or as categories= listed nominal classes
    levels: list[Name] | None = None  # the parent columns or the digit widths
    hierarchy: dict[str, list[Name]] | None = None  # each class's parents, from coarse to fine
    dissimilarity: dict[str, dict[str, float]] | None = None  # one triangle

    @classmethod
    def of(cls, scale: Scale, classes: Classes | None, are_shared: bool = True) -> Self:
        """The subject of a column with some classes, of which groups may each have their own."""
        options, relations = scale.options, _relations(scale, classes)
        classes = classes if are_shared else None
        bins = classes.binning if classes else None
        given = [n for n in ("hierarchy", "dissimilarity") if getattr(options, n) is not None]
        way = "given" if isinstance(options.bins, tuple) else scale.binning
        return cls(
            column=jsonable(scale.column),
            population=jsonable(options.population),
            covariates=list(map(jsonable, options.covariates)) or None,
            class_terms=list(map(jsonable, scale.class_terms)) if options.covariates else None,
            scale=scale.name,
            unlikeness=given[0] if given else "equality" if scale.name == "nominal" else "rank",
            classes=[jsonable(label) for label in classes.labels] if classes else None,
            edges=bins.edges.tolist() if bins else None,
            inner_edges=bins.inner_edges.tolist() if bins else None,
            binning=way if scale.is_binned else None,
            automatic_bins=scale.is_binned and scale.bins is None,
            clip=list(options.clip) if options.clip else None,
            credit=_CREDITS[way] if scale.slides else None,
            **relations,
        )

    @property
    def has_labels(self) -> bool:
        """Whether the column's own values are the classes, and were not cut into bins."""
        return self.scale != "continuous" and not self.binning and not self.edges

    @property
    def labels(self) -> list[Name]:
        """All the classes in their order, as far as the record knows them."""
        return self.classes or self.order or list(self.hierarchy or self.dissimilarity or [])

    def top_parents(self) -> dict[Name, Name]:
        """Each class's parent at the coarsest level, if there is a hierarchy."""
        lineages = self.hierarchy or {}
        keys = match_labels(self.labels, lineages)
        return {label: lineages[str(key)][0] for label, key in keys.items() if lineages[str(key)]}

    @property
    def is_corine(self) -> bool:
        return list((self.hierarchy or {}).values()) == list(map(list, corine.PARENTS.values()))

    def name_of(self, label: Name, is_parent: bool = False) -> str:
        """A class or a top parent as text, with its name if it is one of CORINE's."""
        names = corine.GROUPS if is_parent else corine.NAMES
        code = match_labels([label], names).get(label)
        return f"{label} {names[code]}" if self.is_corine and isinstance(code, int) else str(label)

    @property
    def slides(self) -> bool:
        """Whether ELSA was averaged over every position of the bins."""
        return self.binning in _CREDITS

    def ungraded(self) -> "Subject":
        """The column as a statistic sees it that does not ask how unlike two classes are."""
        unlikeness = "equality" if self.scale == "nominal" else "rank"
        return replace(self, unlikeness=unlikeness, levels=None, hierarchy=None, dissimilarity=None)

    def unbinned(self) -> "Subject":
        """The column as a statistic of numbers sees it: a measurement then has no bins."""
        if self.scale != "continuous":
            return self
        return Subject(self.column, self.population, self.covariates, self.class_terms)


def _relations(scale: Scale, classes: Classes | None) -> Json:
    """What a `Subject` holds of the order, the hierarchy or the matrix of some classes."""
    options, relations = scale.options, {}
    if scale.is_binned:
        return {}
    if isinstance(options.hierarchy, tuple):
        relations["levels"] = list(options.hierarchy)
    if classes is None:
        return relations
    labels = list(map(jsonable, classes.labels))
    if scale.name == "ordinal" or options.categories is not None:
        relations["order"] = labels
    names = list(map(str, labels))  # the keys of JSON are text
    if classes.lineages is not None:
        parents = ([jsonable(parent) for parent in above] for above in classes.lineages)
        return relations | {"hierarchy": dict(zip(names, parents, strict=True))}
    if options.dissimilarity is not None and len(classes) <= _MOST_CLASSES_IN_A_MATRIX:
        rows = (row[: place + 1] for place, row in enumerate(classes.dissimilarity.tolist()))
        triangle = (dict(zip(names, row, strict=False)) for row in rows)
        return relations | {"dissimilarity": dict(zip(names, triangle, strict=True))}
    return relations


@dataclass(frozen=True)
class NeighborRule(Entry):
    """The rule that made the neighbourhoods. Lengths are as the user gave them."""

    distance: str | float | None = None
    min_distance: str | float | None = None
    k: int | None = None
    contiguity: str | None = None
    tolerance: str | float | None = None
    weights: str | None = None  # the name of their file or of their type
    islands: str | None = None
    cell: str | None = None  # the cells of a surface neighbour those that they touch
    graph: Json | None = None  # the options of weights that `weights()` made

    @classmethod
    def of(cls, neighborhood: Neighborhood) -> Self:
        return cls(**neighborhood.as_given())

    def to_json(self) -> Json:
        return {key: value for key, value in super().to_json().items() if value is not None}


@dataclass(frozen=True)
class Significance(Entry):
    """A test as it was made. The defaults stand for a call that has none."""

    permutations: int = 0  # the most draws that any site got
    stopping: str = "fixed"  # or "auto"
    method: NullModel | None = None
    seed: int | None = None
    alpha: float = 0.05
    correction: str | None = "fdr"
    alternative: str = "two-sided"

    @classmethod
    def of(cls, inference: Inference, draws: int, null_model: NullModel | None) -> Self:
        return cls(
            permutations=int(draws),
            stopping="auto" if inference.is_auto else "fixed",
            method=null_model,
            seed=inference.seed,
            alpha=inference.alpha,
            correction=inference.correction,
            alternative=inference.alternative,
        )

    @classmethod
    def from_json(cls, values: Mapping[str, Any]) -> Self:
        method = values.get("method")
        return super().from_json({**values, "method": method and NullModel(method)})

    @property
    def first_draws(self) -> int:
        """Those that every site got."""
        if self.stopping != "auto":
            return self.permutations
        return min(self.permutations, FIRST_REDRAWS if self.method in REDRAWN else FIRST_DRAWS)

    @property
    def was_made(self) -> bool:
        """Whether there are p-values."""
        return self.permutations > 0 or self.method == NullModel.EXACT


@dataclass(frozen=True)
class Interpolation(Entry):
    """How a surface was made."""

    omitted_if_none = ("max_distance", "kernels", "power", "chords")

    method: str
    k: int | dict[str, int | None] | None  # by group, if there are groups
    cell: str | None
    max_distance: str | float | None = None
    power: float | None = None
    kernels: dict[str, dict[str, float]] | None = None  # what kriging has fitted, for each group
    chords: bool | None = None  # whether distances were those through the globe


@dataclass(frozen=True)
class Stations(Entry):
    """The stations behind a surface: for each group, the WKT of its points."""

    crs: str | None
    places: dict[str, str]  # text, which costs nothing when pandas copies attrs at every step


@dataclass(frozen=True)
class Preparation(Entry):
    """One call of ``aggregate``, for one of its columns."""

    omitted_if_none = ("rolling",)

    column: Name
    how: str
    readings: int  # that had a value
    above: Name = None
    time: list[Name] = field(default_factory=list)
    every: Name = None
    rolling: Name = None
    closed: str | None = None
    min_coverage: float | None = None
    by: list[Name] = field(default_factory=list)
    place: list[Name] = field(default_factory=list)
    monitor: list[Name] = field(default_factory=list)


@dataclass(frozen=True)
class Sample(Entry):
    """Which of a frame's rows were sites, where they lay, and how their values were made."""

    omitted_if_none = ("maps",)

    crs: str | None = None
    is_geodesic: bool = False
    has_centroids: bool = False  # which stand for shapes
    sites: int | None = None  # None for a raster, whose results tell
    places: int | None = None  # with groups or periods
    groups: int | None = None
    maps: dict[str, int] | None = None  # the result's rows in each group, to tell if some are gone
    left_out: dict[str, int] = field(default_factory=dict)  # rows, by the reason in words
    islands: int = 0
    neighbors: list[float] | None = None  # the least, mean and most of the sites that have any
    preparation: list[Preparation] = field(default_factory=list)

    @classmethod
    def from_json(cls, values: Mapping[str, Any]) -> Self:
        steps = list(map(Preparation.from_json, values.get("preparation", [])))
        return super().from_json({**values, "preparation": steps})

    @classmethod
    def in_space(cls, space: Space) -> Self:
        """A sample of which only the CRS is known."""
        if (crs := space.projected or space.crs) is None:
            return cls()
        code = crs.to_json_dict().get("id")
        name = crs.srs if crs.name == "unknown" else crs.name
        return cls(
            f"{name} ({code['authority']}:{code['code']})" if code else name, bool(space.geod)
        )

    def with_neighbors(self, sites_by_size: Ints) -> Self:
        """With the counts of neighbours, from how many sites have 0, 1, 2 and so on."""
        sizes = np.flatnonzero(sites_by_size[1:]) + 1
        islands, counts = int(sites_by_size[:1].sum()), sites_by_size[sizes]
        if not len(sizes):
            return replace(self, islands=islands)
        mean = round(float(sizes @ counts / counts.sum()), 2)
        return replace(self, islands=islands, neighbors=[int(sizes[0]), mean, int(sizes[-1])])


@dataclass(frozen=True)
class Call:
    """What made one result. What only its own kind records goes in ``details``."""

    subjects: tuple[Subject, ...]
    neighborhood: NeighborRule = field(default_factory=NeighborRule)
    by: tuple[Name, ...] = ()
    test: Significance = field(default_factory=Significance)
    interpolation: Interpolation | None = None
    sample: Sample | None = None
    details: Mapping[str, Any] = field(default_factory=dict)
    # The JSON has these under their own names, unless they are None.
    version: str = __version__
    standardize: bool | None = None
    share_classes: bool | None = None
    group_classes: dict[str, list[Name]] | None = None
    against: Name = None
    joint: bool | None = None
    time: Name | list[Name] = None  # a list is a date and an hour
    window: Name = None
    sites: int | None = None

    @property
    def subject(self) -> Subject:
        """The first of the analysed columns, which is mostly the only one."""
        return self.subjects[0]

    @property
    def is_before_0_4(self) -> bool:
        """Whether its paragraph must tell of the methods that those releases had."""
        return self.version.startswith(("0.1.", "0.3."))

    @property
    def times(self) -> list[Name]:
        """The columns of its time."""
        return (
            [] if self.time is None else self.time if isinstance(self.time, list) else [self.time]
        )

    def with_details(self, entry: Entry) -> "Call":
        """A copy that also holds the keys of a kind's own entry."""
        return replace(self, details={**self.details, **entry.to_json()})

    def read_details(self, entry: type[E]) -> E:
        """The entry that `with_details` put in."""
        return entry.from_json(self.details)

    def is_about_the_same(self, other: "Call") -> bool:
        """Whether another call had the same columns, neighbours, groups and window."""
        ours, theirs = (
            [c.neighborhood, c.by, c.window]
            + [(s.column, s.population, s.covariates) for s in c.subjects]
            for c in (self, other)
        )
        return ours == theirs

    @classmethod
    def from_json(cls, values: Mapping[str, Any]) -> Self:
        surface, sample = values.get("interpolation"), values.get("sample")
        return cls(
            subjects=tuple(map(Subject.from_json, [values, *values.get("others", [])])),
            neighborhood=NeighborRule.from_json(values.get("neighborhood", {})),
            by=tuple(values.get("by", [])),
            test=Significance.from_json(values),
            interpolation=Interpolation.from_json(surface) if surface else None,
            sample=Sample.from_json(sample) if sample else None,
            details={key: value for key, value in values.items() if key not in _SHARED_KEYS},
            **{key: values[key] for key in _PLAIN_KEYS if key in values},
        )

    def to_json(self) -> Json:
        optional = {key: getattr(self, key) for key in (*_PLAIN_KEYS, "interpolation", "sample")}
        optional["others"] = self.subjects[1:] or None
        return {
            "version": self.version,
            **self.subject.to_json(),
            "neighborhood": self.neighborhood.to_json(),
            "by": list(self.by),
            **(self.test.to_json() if self.test != Significance() else {}),
            **{key: _plain(value) for key, value in optional.items() if value is not None},
            **self.details,
        }


_CALL_FIELDS = [key.name for key in fields(Call)]
_PLAIN_KEYS = _CALL_FIELDS[_CALL_FIELDS.index("version") :]
_SHARED_KEYS = {
    *_CALL_FIELDS,
    *(key.name for entry in (Subject, Significance) for key in fields(entry)),
    *("others", "schema", "results", "rows", "stations", "preparation"),
}


@dataclass(frozen=True)
class Record:
    """The latest call on a frame, and the call behind each of its results."""

    latest: Call
    results: Mapping[str, Call] = field(default_factory=dict)  # by prefix and base name
    rows: int | None = None  # of the frame that was analysed
    stations: Stations | None = None
    preparation: tuple[Preparation, ...] = ()  # what made its columns, from the first step

    @classmethod
    def on(cls, frame: pd.DataFrame) -> "Record | None":
        """The record in a frame's attrs, if it has one."""
        values = frame.attrs.get(KEY)
        return cls.from_json(values) if values else None

    @classmethod
    def following(
        cls, earlier: "Record | None", latest: Call, results: Mapping[str, Call]
    ) -> "Record":
        """The record of a frame that has gained some results, and keeps its earlier ones."""
        if earlier is None:
            return cls(latest, results)
        return replace(earlier, latest=latest, results={**earlier.results, **results})

    def put_on(self, frame: pd.DataFrame) -> None:
        """Store the record in a frame's attrs, beside whatever else they hold."""
        frame.attrs = {**frame.attrs, KEY: self.to_json()}

    @property
    def interpolation(self) -> Interpolation | None:
        """How the frame's places got their values, if it is a surface."""
        return next(filter(None, (call.interpolation for call in self.results.values())), None)

    def preparation_of(self, columns: Iterable[object]) -> list[Preparation]:
        """The steps that made some of the frame's columns."""
        names = list(map(jsonable, columns))
        return [step for step in self.preparation if step.column in names]

    def classes_of(self, column: object) -> Subject | None:
        """The fullest account of a column as classes, unless the latest call took it as numbers."""
        calls = [self.latest, *list(self.results.values())[::-1]]
        subjects = [s for call in calls for s in call.subjects if s.column == jsonable(column)]
        if not subjects or not subjects[0].has_labels:
            return None
        return max(
            (subject for subject in subjects if subject.has_labels),
            key=lambda s: (s.unlikeness in ("hierarchy", "dissimilarity"), s.scale == "ordinal"),
        )

    @classmethod
    def from_json(cls, given: Mapping[str, Any] | str) -> "Record":
        way_out = f'del frame.attrs["{KEY}"] drops the record, and keeps the columns.'
        try:
            values = json.loads(given) if isinstance(given, str) else given  # as a raster has it
            schema, stations = values.get("schema", 0), values.get("stations")
            if schema > SCHEMA:
                raise GeoElsaError(
                    f"This result was made by geoelsa {values.get('version')}, whose record "
                    f"version {__version__} cannot read. Update geoelsa. Or else {way_out}"
                )
            results = {key: Call.from_json(c) for key, c in values.get("results", {}).items()}
            record = cls(
                Call.from_json(values),
                results,
                values.get("rows"),
                Stations.from_json(stations) if stations else None,
                tuple(map(Preparation.from_json, values.get("preparation", []))),
            )
        except GeoElsaError:
            raise
        except (AttributeError, TypeError, ValueError) as error:
            raise GeoElsaError(
                f'attrs["{KEY}"] is not a record as geoelsa writes it ({error}). {way_out}'
            ) from error
        return record if schema else _without_schema(record)

    def to_json(self) -> Json:
        lasting = {"interpolation": self.interpolation, "stations": self.stations}
        values: Json = {key: entry.to_json() for key, entry in lasting.items() if entry}
        if self.preparation:
            values["preparation"] = _plain(self.preparation)
        if self.results:
            values["results"] = {key: call.to_json() for key, call in self.results.items()}
        rows = {} if self.rows is None else {"rows": self.rows}
        return {"schema": SCHEMA, **self.latest.to_json(), **values, **rows}


def _without_schema(record: Record) -> Record:
    """Bring up to date a record of either release 0.1.0.

    Those gave each result the options of its call, and not the ones that it used. Nor did they
    list a surface among the results.
    """
    results = {key: _as_used(key, call) for key, call in record.results.items()}
    if record.latest.interpolation and not record.interpolation:
        surface = Call(
            (record.latest.subject.unbinned(),),
            by=record.latest.by,
            interpolation=record.latest.interpolation,
            version=record.latest.version,
        )
        results = {"interpolation": surface, **results}
    return replace(record, results=results)


def _as_used(key: str, call: Call) -> Call:
    test = call.test
    if key.endswith(("ELSA", "ELSA_share")):
        test = replace(test, alternative="less")
    elif key.endswith("joins"):
        test = replace(test, alternative="less" if test.alternative == "less" else "greater")
        if test.method == NullModel.EXACT:
            test = exactly(test)
    elif key.endswith("spot") and call.details.get("null") == "lattice":
        test = replace(test, method=NullModel.BOOTSTRAP, alternative="greater")
    elif key.endswith("spot"):
        test = replace(test, method=NullModel.PERMUTATION)
    if key.endswith(("ELSA", "joins", "G", "Gstar")):
        call = replace(call, standardize=False)
    if key.endswith(("moran", "geary", "G", "Gstar", "joins")):
        call = replace(call, subjects=tuple(subject.ungraded() for subject in call.subjects))
    if key.endswith(("moran", "geary", "G", "Gstar", "rate", "spot")):
        call = replace(call, subjects=tuple(subject.unbinned() for subject in call.subjects))
    return replace(call, test=test)


def exactly(test: Significance) -> Significance:
    """An exact test makes no draws, whatever was asked. With none asked, it is not made at all."""
    if not test.permutations:
        return replace(test, method=None)
    return replace(test, permutations=0, stopping="fixed", seed=None)
