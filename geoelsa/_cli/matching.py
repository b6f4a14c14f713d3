"""Turn the text of flags into the columns, classes and files that it names."""

from typing import Any

import pandas as pd

import geoelsa

from .._core.errors import GeoElsaError
from .._frames.layer import attributes, match_name
from .flags import words

_OF_A_COLUMN = ("population", "scale", "bins", "binning", "clip")
_OF_CLASSES = ("categories", "hierarchy", "dissimilarity")


def names_in(frame: pd.DataFrame, names: list[Any]) -> list[Any]:
    """The columns that have these names, in any case."""
    return [match_name(frame, name) for name in names]


def listed_columns(frame: pd.DataFrame, text: str) -> list[Any]:
    """The columns in a list with commas, unless the whole text is the name of one."""
    whole = names_in(frame, [text])
    return whole if whole[0] in frame else names_in(frame, words(text))


def each_value(option: Any) -> list[Any]:
    """The value of a flag, or its values for single columns."""
    return list(option.values()) if isinstance(option, dict) else [option]


def two_columns(names: Any) -> list[Any]:
    """The pair that a correlation needs."""
    if not isinstance(names, list) or len(names) != 2:
        raise GeoElsaError("A correlation takes two columns, as in --column income,rent.")
    return names


def match_to_frame(options: dict[str, Any], frame: pd.DataFrame) -> None:
    """Change the options in place."""
    if "by" in options:  # which the periods of --every may join
        options["by"] = names_in(frame, options["by"])
    columns = attributes(frame)
    if "column" in options:
        columns = listed_columns(frame, options["column"])
        options["column"] = columns[0] if len(columns) == 1 else columns
    for name in {*_OF_A_COLUMN, *_OF_CLASSES} & set(options):
        given = options[name]
        if isinstance(given, dict):
            pairs = zip(names_in(frame, list(given)), given.values(), strict=True)
            options[name] = {column: _read(name, text, frame, [column]) for column, text in pairs}
        else:
            options[name] = _read(name, given, frame, columns)
    for name in {"region", "at"} & set(options):
        options[name] = geoelsa.read(options[name])


def match_to_raster(options: dict[str, Any]) -> None:
    """The same for a raster, whose classes are numbers."""
    for name in set(_OF_CLASSES) & set(options):
        options[name] = _read(name, options[name], pd.DataFrame(), [])


def _read(option: str, value: Any, frame: pd.DataFrame, columns: list[Any]) -> Any:
    are_numbers = all(pd.api.types.is_numeric_dtype(frame[n]) for n in columns if n in frame)

    def classes(texts: Any) -> list[Any]:
        try:
            return [float(text) if are_numbers else text.strip() for text in texts]
        except ValueError as error:
            raise GeoElsaError("The column holds numbers, so its classes must be too.") from error

    if option == "categories":
        _refuse_unquoted_commas(value, frame, columns)
        return classes(value)
    if option != "dissimilarity":
        return value
    cells = pd.read_csv(
        value, sep=None, engine="python", header=None, dtype=str, keep_default_na=False
    )
    body = cells.iloc[1:, 1:].replace("", "nan").to_numpy()
    return pd.DataFrame(body, classes(cells.iloc[1:, 0]), classes(cells.iloc[0, 1:]))


def _refuse_unquoted_commas(listed: list[str], frame: pd.DataFrame, columns: list[Any]) -> None:
    for name in (name for name in columns if name in frame):
        for label in frame[name].dropna().astype(str).unique():
            if "," in label and label.strip() not in listed and set(words(label)) <= set(listed):
                raise GeoElsaError(
                    f"The class {label!r} has a comma, at which --categories splits its list. "
                    f"""Quote it as in a CSV file: --categories '"{label}",...'"""
                )
