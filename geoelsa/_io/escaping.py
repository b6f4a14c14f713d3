"""Keep text in a CSV file text, for a spreadsheet and for `read` alike.

A leading apostrophe marks text that would otherwise pass for a formula, a date, a truth value
or a missing cell. Spreadsheets use the same mark.
"""

import re
from typing import Any

import pandas as pd

_ISO_DATE = r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d:\d\d(?:\.\d+)?(?:[+-]\d\d:\d\d)?)?"
ISO_DATE = re.compile(_ISO_DATE)
_RISKY = re.compile(rf"'*(?:\s*[=+\-@＝＋－＠]|[\t\r\n]|(?:{_ISO_DATE}|True|False|)\Z)")


def escape(text: str) -> str:
    """Mark text that could pass for something else."""
    return f"'{text}" if _RISKY.match(text) else text


def unescape(cell: str, restore_types: bool = False) -> Any:
    """Take the mark off, and with ``restore_types`` read what has none as what it looks like."""
    if cell.startswith("'") and _RISKY.match(cell):
        return cell[1:]
    if restore_types and cell in ("True", "False"):
        return cell == "True"
    if restore_types and ISO_DATE.fullmatch(cell):
        return pd.to_datetime(cell, errors="coerce")
    return cell
