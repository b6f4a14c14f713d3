"""The labels of classes: which stand for none, which are the same, and which look like slips."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from .._core.checks import is_number
from .._core.errors import GeoElsaError, listed
from .fills import suspected_fills

Labels = Sequence[Hashable]

_UNSEEN = "\u200b\ufeff"  # a space without width, and a byte order mark
_PLAIN_NUMBER = re.compile(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*")
_FIRST_NUMBER = re.compile(
    r"(?P<words>\D*?)(?P<side>[<≤>≥]?)=?\s*[$€£¥]?\s*(?P<minus>(?<!\w)[-−])?"
    r"(?P<whole>\d{1,3}(?:[, \u00a0]\d{3})+(?!\d)|\d+)(?:[.,](?P<fraction>\d+))?"
)
# What astype(str) makes of a missing value. "None" is too often a real class.
MISSING_AS_TEXT = ("nan", "NaN", "<NA>", "NaT")
# How surveys write "not coded", "refused" and "do not know", and rasters "no data".
_NOT_CODED = re.compile(r"9+[6-9]|127|255")
_BELOW_NOT_CODED = re.compile(r"9+[05]|88+|77+")
_MOST_CODES = 100


def plain(label: Any) -> Any:
    """A label as a Python value. Codes that NaN turned into floats are whole again."""
    if isinstance(label, np.number | np.bool_ | np.str_):
        label = label.item()
    return int(label) if isinstance(label, float) and label.is_integer() else label


def class_label(label: Any) -> Any:
    """A class as a Python value, without the spaces around its text."""
    label = plain(label)
    return label.strip().strip(_UNSEEN).strip() if isinstance(label, str) else label


def is_blank(label: object) -> bool:
    """Whether a label is text with nothing to see."""
    return isinstance(label, str) and not class_label(label)


def is_no_class(label: object) -> bool:
    """Whether a label is missing or blank."""
    return is_blank(label) or (pd.api.types.is_scalar(label) and bool(pd.isna(label)))


def sort_labels(labels: Iterable[Any]) -> list[Any]:
    """The labels in their natural order, or by their text where they have none."""
    labels = list(labels)
    try:
        return sorted(labels)
    except TypeError:  # numbers and text together
        return sorted(labels, key=repr)


def as_number(label: object) -> Any:
    """The number that a label is or spells, or None."""
    if isinstance(label, str) and _PLAIN_NUMBER.fullmatch(label):
        return int(label) if label.strip().isdecimal() else plain(float(label))
    return label if is_number(label) else None


def match_labels(labels: Iterable[Hashable], known: Iterable[Hashable]) -> dict[Any, Hashable]:
    """The known label that each of some labels stands for, where there is just one.

    Files and flags change types, so 111 is "111" and 0.1 is its nearest float32. Two texts are
    the same only but for outer spaces, and no two get one match: "03.1" and
    "03.10" are not both 3.1.
    """
    labels, known = list(labels), {label: label for label in known}
    trimmed = {class_label(label): label for label in known}
    matches = {
        n: known.get(n, trimmed[class_label(n)]) for n in labels if class_label(n) in trimmed
    }
    if len(matches) == len(labels):
        return matches
    by_form = defaultdict(list)
    for candidate in known:
        for form in _forms(candidate):
            by_form[form].append(candidate)
    guesses = {}
    for label in (label for label in labels if label not in matches):
        candidates = {c for form in _forms(label) for c in by_form[form] if _are_same(label, c)}
        if len(candidates) == 1:
            guesses[label] = candidates.pop()
    claims = Counter([*matches.values(), *guesses.values()])
    return matches | {label: match for label, match in guesses.items() if claims[match] == 1}


def _single(number: float) -> float:
    return float(np.float32(number)) if abs(number) < 1e38 else number


def _forms(label: Hashable) -> list[Any]:
    number = as_number(label)
    return [str(label).strip(), *([] if number is None else [_single(number)])]


def _are_same(a: Hashable, b: Hashable) -> bool:
    if isinstance(a, str) and isinstance(b, str):
        return False
    x, y = as_number(a), as_number(b)
    if x is None or y is None:
        return isinstance(a, str) or isinstance(b, str)  # such as an interval and its text
    has_fraction = isinstance(x, float) and isinstance(y, float)
    return bool(x == y or (has_fraction and (_single(x) == y or _single(y) == x)))


def folded(label: Hashable) -> str:
    """A label's text, without its case and its spaces."""
    text = unicodedata.normalize("NFKC", str(label)).casefold()
    return re.sub(f"[\\s{_UNSEEN}]", "", text)


def refuse_twins(labels: Iterable[Hashable], source: str, otherwise: str = "") -> None:
    """Refuse labels that are probably one class. ``source`` says whose they are."""
    spellings = defaultdict(list)
    for label in sort_labels(set(map(class_label, labels))):
        spellings[folded(label)].append(label)
    if twins := [listed(group) for group in spellings.values() if len(group) > 1]:
        more = f", and {len(twins) - 4:,} more such groups" * (len(twins) > 4)
        raise GeoElsaError(
            f"{source} has labels that differ only in case, spaces or type: {'; '.join(twins[:4])}"
            f"{more}. Spell them alike, as with .astype('string').str.lower().{otherwise}"
        )


def refuse_alphabetical(order: Labels, column: Hashable) -> None:
    """Refuse an order that is the alphabet's, where the numbers in its labels have another."""
    texts = [label for label in order if isinstance(label, str)]
    alphabets = sorted(texts), sorted(texts, key=str.casefold)
    is_rising = texts in alphabets
    if len(texts) < len(order) or not (is_rising or texts[::-1] in alphabets):
        return
    families = defaultdict(dict)  # type: ignore[var-annotated]
    for text in texts:
        if match := _FIRST_NUMBER.match(text):
            families[match["words"].strip().casefold()][text] = _magnitude(match)
    numbers = max(families.values(), key=len, default={})
    by_number = sorted(numbers, key=numbers.__getitem__, reverse=not is_rising)
    if by_number != list(numbers) and (is_rising or len(numbers) > 2):
        raise GeoElsaError(
            f"The order of {column!r} is the alphabet's: {listed(order, 12)}. By their numbers it "
            f"would be {listed(by_number, 12)}. Pass the right order as categories=, with "
            'scale="ordinal".'
        )


def _magnitude(match: re.Match[str]) -> tuple[float, int]:
    """The number in a label, and then its side: "<10" comes before "10-20", and ">10" after."""
    whole = re.sub(r"\D", "", match["whole"])
    number = float(f"{whole}.{match['fraction'] or 0}") * (-1 if match["minus"] else 1)
    return number, 0 if not match["side"] else -1 if match["side"] in "<≤" else 1


def codes_for_no_class(labels: Labels) -> list[Hashable]:
    """The usual codes for "not coded" among some classes, where the others are nowhere near."""
    codes = {as_number(label): label for label in labels}
    if None in codes:
        return []
    far = suspected_fills(np.array(list(codes), float)) if len(codes) > 2 else []
    others = sorted(set(codes) - set(far))
    if len(others) <= _MOST_CODES and all(isinstance(code, int) for code in others):
        far += _survey_codes(others)
    return [label for code, label in sorted(codes.items()) if code in far]


def _survey_codes(codes: list[int]) -> list[int]:
    """Among some in rising order."""
    others, far = list(codes), []  # type: ignore[var-annotated]
    while others and (
        _NOT_CODED.fullmatch(str(others[-1]))
        or (far and _BELOW_NOT_CODED.fullmatch(str(others[-1])))
    ):
        far.insert(0, others.pop())
    far = [code for code in far if len(others) > 1 and others[-1] < 0.6 * code]
    # A 9 stands apart only from a short scale without gaps.
    scale = [code for code in others if abs(code) != 9]
    if len(scale) > 2 and scale[0] >= 0 and scale[-1] <= 5:
        is_unbroken = all(high - low == 1 for low, high in pairwise(scale))
        far = [code for code in others if abs(code) == 9 and is_unbroken] + far
    return far + [-128] * (len(others) > 2 and others[0] == -128 and others[1] >= 0)
