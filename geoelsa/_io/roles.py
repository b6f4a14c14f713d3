"""What a column is for, as far as its name tells."""

import re
from collections.abc import Hashable

_ID = re.compile(r"(^|[\W_])(id|code|no|nr|zip|fips|geoid|station|site|name)$", re.IGNORECASE)
_VALUE = re.compile(
    r"(^|[\W_])(values?|valeur|valor|valore|wert|messwert|waarde|concentration|observation|"
    r"measurement|result)($|[\W_])",
    re.IGNORECASE,
)


def is_id_name(name: Hashable) -> bool:
    """Whether a column is named as ids and codes are."""
    return bool(_ID.search(str(name)))


def is_value_name(name: Hashable) -> bool:
    """Whether a column is named as the one reading of a long table is."""
    return bool(_VALUE.search(str(name)))
