"""Words for a result column, from the record of how it was made."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from .._frames.layer import attributes, get_column

_NAMES = {
    "ELSA": "ELSA",
    "Ea": "Dissimilarity Ea",
    "Ec": "Diversity Ec",
    "ELSA_class": "Classes",
    "moran": "Local Moran's I",
    "moran_type": "Moran clusters",
    "geary": "Local Geary's c",
    "G": "Getis-Ord G",
    "G_z": "Getis-Ord G z-score",
    "Gstar": "Getis-Ord G*",
    "Gstar_z": "Getis-Ord G* z-score",
    "Gstar_type": "G* hot and cold spots",
    "joins": "Like joins",
    "spot": "Hot and cold spots",
}
_FIELDS = [*_NAMES, *(f"{stem}_{end}" for stem in _NAMES if "_" not in stem for end in "pq")]
_GRADED = {"hierarchy": "hierarchical ", "dissimilarity": "graded "}
_CORRECTIONS = {"fdr": "FDR", "bonferroni": "Bonferroni", "sidak": "Šidák", None: "uncorrected"}


@dataclass(frozen=True)
class Origin:
    """Which result a column is. For a user's own column, ``field`` is empty."""

    column: Any
    field: str
    prefix: str
    record: dict[str, Any]

    @classmethod
    def of(cls, frame: pd.DataFrame, column: Any) -> "Origin":
        get_column(frame, column)
        results = frame.attrs.get("geoelsa", {}).get("results", {})
        for field in sorted(_FIELDS, key=len, reverse=True):
            prefix = str(column).removesuffix(field)
            is_result = f"{prefix}neighbors" in frame.columns or f"{prefix}spot_q" in frame.columns
            if prefix != str(column) and is_result:
                return cls(column, field, prefix, results.get(prefix + _stem(field), {}))
        return cls(column, "", "", {})

    @property
    def stem(self) -> str:
        """What the columns of one statistic share."""
        return self.prefix + _stem(self.field)

    @property
    def is_p_value(self) -> bool:
        return self.field.endswith(("_p", "_q"))

    @property
    def name(self) -> str:
        if self.is_p_value:
            return f"Significance of {_NAMES[self.field[:-2]].replace('Hot', 'hot')}"
        return _NAMES.get(self.field, str(self.column))

    @property
    def title(self) -> str:
        if not self.record:
            return self.name
        return f"{self.name}{':' if self.is_p_value else ' of'} {self.record['column']}"

    @property
    def caption(self) -> str:
        record = self.record
        if not record:
            return ""
        parts = [_describe_neighborhood(record["neighborhood"])]
        if self.field.startswith("E") and record["classes"]:
            kind = "" if record["scale"] == "continuous" else f"{record['scale']} "
            kind = _GRADED.get(record["unlikeness"], kind)
            parts.append(f"{len(record['classes'])} {kind}classes")
        if self.field.endswith(("_type", "spot")):
            parts.append(f"{_CORRECTIONS[record['correction']]} p ≤ {record['alpha']:g}")
        elif self.is_p_value:
            correction = record["correction"] if self.field.endswith("q") else None
            parts.append(f"{_CORRECTIONS[correction]} p")
        return " · ".join(parts)


def _stem(field: str) -> str:
    return "ELSA" if field in ("Ea", "Ec") else field.partition("_")[0]


def _describe_neighborhood(record: dict[str, Any]) -> str:
    if "cell" in record:
        return f"cells of {record['cell']}"
    if record.get("min_distance"):
        return f"neighbours from {record['min_distance']} to {record['distance']}"
    if "distance" in record:
        return f"neighbours within {record['distance']}"
    if "k" in record:
        return f"{record['k']} nearest neighbours"
    rule = record.get("contiguity", "given")
    return f"{rule.capitalize() if rule in ('delaunay', 'gabriel') else rule} neighbours"


def main_column(frame: pd.DataFrame, column: Any) -> Any:
    """The default, "ELSA", gives way to the result that a frame does have."""
    if not isinstance(column, str) or column != "ELSA" or column in frame.columns:
        return column
    origins = [Origin.of(frame, name) for name in attributes(frame)]
    for field in ("ELSA", "spot", "moran_type", "Gstar_type", "moran", "geary", "G_z", "joins"):
        if found := [origin.column for origin in origins if origin.field == field]:
            return found[0]
    return frame.attrs.get("geoelsa", {}).get("column", column)
