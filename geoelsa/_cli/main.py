"""Run a command: results to standard output, and one-line messages to standard error."""

import io
import os
import re
import shlex
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from .._core.console import PLAINER
from .._core.errors import GeoElsaWarning
from .flags import PERIODS, READING, SELECTING
from .parser import COMMANDS, build_parser

_FLAGS = {
    name.replace("-", "_")
    for *_, own in COMMANDS.values()
    for name in own | READING | SELECTING | PERIODS
}
_QUOTED = "'[^']*'|\"[^\"]*\""
_LIST = rf"""[(\[](?:{_QUOTED}|[^])"'])*[])]"""
_OPTION = re.compile(rf"\b({'|'.join(sorted(_FLAGS))})=({_LIST}|{_QUOTED})?")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    parser = build_parser()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.errors == "strict":
            stream.reconfigure(errors=PLAINER)  # a legacy console has no ≤
    given = vars(parser.parse_args(arguments))
    if given.get("command") is None and "version" not in given:
        parser.print_help()
        return 0
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", GeoElsaWarning)
            warnings.simplefilter("ignore", DeprecationWarning)  # those are between libraries
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            _run(given)
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        _say("error", "interrupted.")
        return 130
    except Exception as error:
        is_ours = type(error).__module__.startswith("geoelsa")
        _say("error", error if is_ours else f"{type(error).__name__}: {error}")
        return 1
    return 0


def _run(given: dict[str, Any]) -> None:
    from .. import __version__
    from . import analysis, demo

    if "version" in given:
        print(f"geoelsa {__version__}")
    elif given["command"] == "demo":
        demo.run(given.get("out", "demo-output"))
    else:
        analysis.run(given)
    sys.stdout.flush()


def _say(kind: str, message: object) -> None:
    print(f"geoelsa: {kind}: {_in_flags(' '.join(str(message).split()))}", file=sys.stderr)


def _in_flags(message: str) -> str:
    """Name the fix as it is typed here: --crs, not crs=."""

    def flag(match: re.Match[str]) -> str:
        value = match[2] or ""
        if value.startswith(("[", "(")):
            items = re.findall(rf"{_QUOTED}|[^\s,]+", value[1:-1])
            value = shlex.quote(",".join(i[1:-1] if i[0] in "'\"" else i for i in items))
        has_value = value or re.match(r"[-\w]", match.string[match.end() :])
        return f"--{match[1].replace('_', '-')}{' ' if has_value else ''}{value}"

    message = message.replace("dayfirst=True", "--dayfirst").replace(
        "dayfirst=False", "--monthfirst"
    )
    message = message.replace("use .elsa.aggregate(...) first", "pass --aggregate")
    message = message.replace("monitor=False", "--monitor none")
    message = message.replace("valid=False", "--no-valid").replace("valid=True", "--valid")
    message = message.replace("long=True", "--long").replace("header=[...]", "--header A,B,C")
    message = message.replace("joint=True", "--joint")
    message = message.replace("share_classes=False", "--no-share-classes")
    message = message.replace("with .set_crs(...)", "with crs=").replace(
        "Name the column to", "Pass --column to"
    )
    return _OPTION.sub(flag, message)
