"""What tables write among numbers in place of one: words, dashes, bounds and flags."""

import re
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

MISSING = {"", "n/a", "n.a.", "n.a", "<na>", "\\n", "(null)", "(blank)"}
MISSING |= {"#n/a", "#na", "#nv", "#value!", "#div/0!", "#ref!", "#num!", "#name?", "#null!"}
# As programs spell them. Otherwise they are missing only among numbers: Nan is also a province.
PROGRAMS_MISSING = {"nan", "NaN", "NaT", "null", "NULL"}
MISSING_AMONG_NUMBERS = {word.lower() for word in PROGRAMS_MISSING}
DASHES = {"-", "–", "—"}
# Missing among numbers, but among words they could be a class: NA is also Namibia.
MAYBE_MISSING = {"na", "none", "nil", "missing", "nd", "n.d.", "k.a.", "nodata", "no data"}
MAYBE_MISSING |= {*DASHES, "--", "---", ".", "..", "...", "?", ":"}
# In a table of estimates, for an estimate or a margin that is not given.
NO_ESTIMATE = {"**", "***", "*****", "(x)", "n"}
BOUND = r"^[<≤>≥]=?\s*|[-+]$"  # beside a number, as in <0.5 or 250,000+
# These patterns are for cells in lower case.
BELOW_DETECTION = r"^(?:n\.?d\.?|b\.?[dl]\.?l\.?|n\.n\.|trace|not detected|<\s*[a-z]{2,4})$"
WITHHELD = (
    r"^[(\[]?(?:suppressed|unreliable|withheld|confidential|masked|invalid|geheim|not available|"
    r"not applicable|not reported|x|\*|/)[)\]]?$"
)
ANY_WORD = r"^\D+$"
_FLAGGED = (
    r"^(?P<number>:|[-+−]?\d[\d.,]*)"
    r"(?:\s+(?P<letters>[A-Za-z]{1,3}|[a-z]{4,5})|\s*(?P<stars>\*{1,3}))$"
)
_HOUSE_NUMBER = re.compile(r"house|haus|street|addr|number|n[uú]mero", re.IGNORECASE)


class Flagged(NamedTuple):
    """Some cells without their flags, and those flags."""

    numbers: pa.Array
    flags: pa.Array


def split_flags(cells: pa.Array, name: str) -> Flagged | None:
    """Cells such as "12.5 p" as 12.5 and p, if there are any."""
    parts = pc.extract_regex(cells, _FLAGGED)
    if parts.null_count == len(parts) or _HOUSE_NUMBER.search(name):
        return None
    has_flag = parts.is_valid()
    flags = pc.if_else(
        pc.equal(parts.field("stars"), ""), parts.field("letters"), parts.field("stars")
    )
    return Flagged(
        pc.if_else(has_flag, parts.field("number"), cells), pc.if_else(has_flag, flags, None)
    )
