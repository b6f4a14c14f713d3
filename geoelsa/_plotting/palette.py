"""The colour of each row, and the key that explains it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, to_rgba_array

from .._core.arguments import warn_unused
from .._core.arrays import Array, Bools, Floats, Ints
from .._core.checks import suggestion
from .._core.errors import GeoElsaError
from .._frames.classes import classes_in, recorded_classes
from .._frames.derived import rate_unit
from .._frames.kinds import NOT_SIGNIFICANT, Label
from .._frames.origins import Origin, Origins
from .._frames.record import Subject, jsonable, recorded_labels
from .._inference.options import FIRST_DRAWS
from .._variables.labels import is_blank, plain
from .colours import colour_range, cut_by_scheme, family_labels, plain_labels
from .looks import Look
from .style import SERIES

_GREENS = ("#00441b", "#2f974e", "#98d594")
_IN_THE_TAIL = 3
_PALER = 0.55  # of the way to white
_MOST_CLASSES = 48
_MOST_LABELS_IF_ABSENT = 6
NO_NEIGHBORS, NO_DATA = "No neighbours", "No data"


@dataclass(frozen=True)
class Palette:
    """The colours of one column's rows, and what its key needs."""

    colours: Floats  # RGBA, a row a row
    missing: Bools
    isolated: Bools
    opacity: float | None = None
    key: list[tuple[str, Any]] = field(default_factory=list)  # for classes
    codes: Ints | None = None  # and each row's place in it
    scale: ScalarMappable | None = None  # for numbers
    extend: str = "neither"
    label: str = ""  # what the numbers are
    per: int = 1  # a rate is shown per so many
    findings: Bools | None = None  # on a map of a test, the rows that are significant
    note: str = ""  # for the caption
    marked: Bools | None = None  # the rows that get a ring
    marked_entry: str = ""  # and their words in the key
    no_data: Mapping[str, Any] = field(default_factory=dict)  # the user's style for missing rows

    @property
    def coloured(self) -> Bools:
        return ~self.missing & ~self.isolated

    def counted_key(self, shown: Bools) -> list[tuple[str, Any]]:
        """The key, with the number of the rows shown in each class."""
        if self.codes is None:
            return []
        counts = np.bincount(self.codes[shown & self.coloured], minlength=len(self.key))
        return [
            (f"{text} ({n:,})", colour) for (text, colour), n in zip(self.key, counts, strict=True)
        ]

    def blanks(self, shown: Bools) -> list[tuple[str, str]]:
        """The kinds of row without a colour that are shown, and their counted labels."""
        counts = {
            NO_NEIGHBORS: (self.isolated & shown).sum(),
            NO_DATA: (self.missing & shown).sum(),
        }
        names = {NO_NEIGHBORS: NO_NEIGHBORS, NO_DATA: self.no_data.get("label", NO_DATA)}
        return [(kind, f"{names[kind]} ({count:,})") for kind, count in counts.items() if count]


def choose_palette(frame: pd.DataFrame, origin: Origin, look: Look) -> Palette:
    """Colour a column as its statistic or the record declares, or else by its dtype."""
    values = frame[origin.column]
    blank = values.isna().to_numpy()
    is_number = pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values)
    if is_number:
        values = values.to_numpy(float, na_value=np.nan)
        blank = ~np.isfinite(values)
        values = np.where(blank, np.nan, values)
    classes = None if origin.style.labels else _classes(frame, origin, is_number)
    if classes:
        blank = classes[0] < 0
    isolated = blank & origin.isolated(frame)
    missing = blank & ~isolated

    rows = Palette(np.empty((0, 4)), missing, isolated, look.alpha, no_data=look.missing_kwds or {})
    if not missing.any():
        warn_unused("every row has a value", "missing_kwds")
    if classes:
        return _of_classes(rows, *classes, origin, look.cmap)
    if origin.style.labels:
        return _of_labels(rows, frame, origin, look.cmap)
    if origin.is_p_value and look.scheme is None:
        return _of_classes(rows, *_tiers(frame, origin), origin, look.cmap)
    per, label = 1, origin.style.key or str(origin.column)
    if origin.style.kind == "rate":
        rates = frame.get(f"{origin.prefix}rate", frame[origin.column])
        per, label = rate_unit(rates.mean(), origin.call)
    colormap = _colormap(origin.style.cmap if look.cmap is None else look.cmap)
    if look.scheme is not None and not blank.all():
        codes, texts = cut_by_scheme(values, per, look)
        sampled = _sampled(look.cmap or colormap, len(texts))
        key = list(zip(texts, sampled, strict=True))
        return replace(
            rows, colours=to_rgba_array(sampled)[codes], key=key, codes=codes, label=label
        )
    norm = colour_range(values[~blank], origin.style, look.vmin, look.vmax)
    beyond = int((values < norm.vmin).any()) + 2 * int((values > norm.vmax).any())
    scale, extend = ScalarMappable(norm, colormap), ("neither", "min", "max", "both")[beyond]
    colours = scale.to_rgba(np.where(blank, norm.vmin, values))
    return replace(rows, colours=colours, scale=scale, extend=extend, label=label, per=per)


def _of_classes(
    rows: Palette, codes: Array, labels: list[Label], origin: Origin, cmap: Any
) -> Palette:
    chosen, codes = _recoloured(labels, cmap, keep_last=origin.is_p_value), codes.astype(int)
    key = [(label.meaning, colour) for label, colour in zip(labels, chosen, strict=True)]
    colours = to_rgba_array(chosen or ["white"])[codes]
    findings = codes < len(key) - 1 if origin.style.labels or origin.is_p_value else None
    if origin.style.labels and len(key) > _MOST_LABELS_IF_ABSENT:
        present = np.unique(codes[rows.coloured])
        key, codes = [key[code] for code in present], np.searchsorted(present, codes)
    return replace(rows, colours=colours, key=key, codes=codes, findings=findings)


def _of_labels(rows: Palette, frame: pd.DataFrame, origin: Origin, cmap: Any) -> Palette:
    """Declared labels, of which some may give way to the colour of the row's class."""
    style, values = origin.style, frame[origin.column]
    labels = sorted(style.labels, key=lambda label: label == NOT_SIGNIFICANT)
    codes = pd.Index([label.name for label in labels]).get_indexer(values)
    for label in (label for label in labels if label.name == style.marked):
        rows = replace(rows, marked=codes == labels.index(label), marked_entry=label.meaning)
    is_tinted = values.isin(style.tints).to_numpy()
    if not is_tinted.any() or not (classes := _tints(frame, origin)):
        return _of_classes(rows, codes, labels, origin, cmap)

    class_codes, class_labels = classes
    codes = np.where(is_tinted & (class_codes >= 0), class_codes, codes + len(class_labels))
    palette = _of_classes(rows, codes, [*class_labels, *labels], origin, cmap)
    is_paler = values.isin(style.tints[1:]).to_numpy()
    palette.colours[is_paler] += _PALER * (1 - palette.colours[is_paler])
    return replace(palette, note="Paler colours are the edges of patches" * bool(is_paler.any()))


def _tints(frame: pd.DataFrame, origin: Origin) -> tuple[Array, list[Label]] | None:
    """The classes of a result as a map of those would have them, if it can tell them apart."""
    if origin.call is None or len(origin.call.subjects) > 1:
        return None
    origins, subject = Origins(frame), origin.call.subject
    names = [origin.prefix + origin.style.tinted_by] * bool(subject.classes)
    for name in [*names, recorded_labels(frame).get(subject.column)]:
        if name in frame and frame[name].nunique() <= _MOST_CLASSES:
            return _classes(frame, origins.of(name), is_number=False, subject=subject)
    return None


def _classes(
    frame: pd.DataFrame, origin: Origin, is_number: bool, subject: Subject | None = None
) -> tuple[Array, list[Label]] | None:
    """Each row's class or -1, and their labels. None for numbers that need a colour bar."""
    values = frame[origin.column]
    if origin.style.kind == "class" and origin.call and origin.call.subject.classes:
        subject = origin.call.subject
        codes, names = values.fillna(-1).to_numpy(int), origin.call.subject.classes
    elif (subject := subject or recorded_classes(frame, origin.column)) or not is_number:
        subject = subject or _of_dtype(values)
        codes, names = classes_in(values, subject)
    else:
        return None
    is_ordered = subject is not None and subject.scale != "nominal"
    present = np.unique(codes[codes >= 0]).tolist()
    # The key of an order shows its gaps, and a short key stays the same from map to map.
    keeps_absent = len(names) <= (_MOST_CLASSES if is_ordered else len(SERIES))
    shown = names if keeps_absent else [names[code] for code in present]
    if len(shown) > _MOST_CLASSES and is_number and (is_ordered or origin.kind):
        return None
    if len(shown) > _MOST_CLASSES:
        raise GeoElsaError(
            f"Column {origin.column!r} has {len(shown):,} classes, too many to tell apart by "
            f"colour. Merge them into at most {_MOST_CLASSES}."
        )
    if subject and subject.top_parents():
        labelled = dict(family_labels(subject, shown))
    else:
        labelled = dict(zip(shown, plain_labels(shown, is_ordered), strict=True))
    place = {name: position for position, name in enumerate(labelled)}
    return np.array([*(place.get(name, -1) for name in names), -1])[codes], [*labelled.values()]


def _of_dtype(values: pd.Series) -> Subject | None:
    """The classes that a categorical declares, as a record would have them."""
    if not isinstance(values.dtype, pd.CategoricalDtype):
        return None
    names = [jsonable(plain(name)) for name in values.cat.categories if not is_blank(name)]
    return Subject(scale="ordinal" if values.cat.ordered else "nominal", classes=names)


def _tiers(frame: pd.DataFrame, origin: Origin) -> tuple[Array, list[Label]]:
    """Each row's tier of p or q, and their labels. Those that the draws cannot show go."""
    names, test, symbol = [origin.column, origin.column[:-1] + "p"], origin.test, origin.symbol
    values, p = (frame.get(name, frame[origin.column]).astype(float).to_numpy() for name in names)
    cuts = [test.alpha / 50, test.alpha / 5, test.alpha]
    draws = test.first_draws if origin.call else FIRST_DRAWS
    least = (1 + (test.alternative == "two-sided")) / (draws + 1)
    if draws and (p <= 1.001 * least).any():  # sites that beat every draw may be in any finer tier
        # The p that a tier asks for must leave a few draws in the tail.
        asked = (cut * (p / values)[values <= cut].max(initial=0) for cut in cuts[:2])
        reached = [
            cut for cut, needed in zip(cuts, asked, strict=False) if needed >= _IN_THE_TAIL * least
        ]
        cuts = [*reached, test.alpha]
    texts = [f"{low:g} < {symbol} ≤ {high:g}" for low, high in pairwise(cuts)]
    texts = [f"{symbol} ≤ {cuts[0]:g}", *texts, f"{symbol} > {test.alpha:g}"]
    colours = [*_GREENS[len(cuts) == 1 :][: len(cuts)], NOT_SIGNIFICANT.colour]
    return np.searchsorted(cuts, values), list(map(Label, texts, texts, colours))


def _recoloured(labels: list[Label], cmap: Any, keep_last: bool) -> list[Any]:
    """The colours of some classes: their own, those that a mapping names, or a colormap's."""
    colours: list[Any] = [label.colour for label in labels]
    if isinstance(cmap, Mapping):
        names = [label.name for label in labels]
        for name, colour in cmap.items():
            if str(name) not in names:
                raise GeoElsaError(f"cmap names the class {name!r}. {suggestion(name, names)}")
            colours[names.index(str(name))] = colour
    elif cmap is not None:
        colours[: len(labels) - keep_last] = _sampled(cmap, len(labels) - keep_last)
    return colours


def _sampled(cmap: Any, count: int) -> list[Any]:
    colormap = _colormap(cmap)
    if isinstance(cmap, list | tuple) and len(cmap) >= count:
        return list(cmap[:count])
    return [tuple(rgba) for rgba in colormap(np.linspace(0, 1, count))]


def _colormap(cmap: Any) -> Any:
    if isinstance(cmap, Mapping):
        raise GeoElsaError(
            'A mapping as cmap colours classes. For numbers, name one such as "magma".'
        )
    if isinstance(cmap, str) and cmap not in mpl.colormaps:
        raise GeoElsaError(f"cmap={cmap!r} is not known. {suggestion(cmap, mpl.colormaps)}")
    return (
        ListedColormap(list(cmap))
        if isinstance(cmap, list | tuple)
        else mpl.colormaps.get_cmap(cmap)
    )
