"""Run a command: results to standard output, and one-line messages to standard error."""

import io
import os
import re
import shlex
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from .._core.errors import GeoElsaWarning
from .flags import COLUMN, ONE_A_PLACE, PERIODS, READING, SELECTING
from .parser import COMMANDS, build_parser

_FLAGS = READING | SELECTING | PERIODS | ONE_A_PLACE | COLUMN
for _command in COMMANDS.values():
    _FLAGS = _command[-1] | _FLAGS
# Such as --no-valid for valid=False.
_SWITCHES = {
    f"{settings.get('dest', flag.replace('-', '_'))}={settings['const']}": f"--{flag}"
    for flag, settings in _FLAGS.items()
    if settings.get("action") == "store_const"
}
_QUOTED = "'[^']*'|\"[^\"]*\""
_LIST = rf"""[(\[](?:{_QUOTED}|[^])"'])*[])]"""
_OPTION = re.compile(rf"\b(\w+)=({_LIST}|{_QUOTED}|True|False)?")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    parser = build_parser()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.errors == "strict":
            stream.reconfigure(errors="backslashreplace")  # a legacy console has no ≤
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
    """On one line, with the fix as it is typed here: --crs, not crs=."""
    text = _OPTION.sub(_as_flag, " ".join(str(message).split()))
    flag = getattr(message, "option", "").replace("_", "-")
    if flag in _FLAGS and f"--{flag}" not in text:
        text += f" In the command, that is --{flag}."
    print(f"geoelsa: {kind}: {text}", file=sys.stderr)


def _as_flag(option: re.Match[str]) -> str:
    flag, value = option[1].replace("_", "-"), option[2] or ""
    if option[0] in _SWITCHES or flag not in _FLAGS:
        return _SWITCHES.get(option[0], option[0])
    if value.startswith(("[", "(")):
        items = re.findall(rf"{_QUOTED}|[^\s,]+", value[1:-1])
        value = shlex.quote(",".join(item.strip("'\"") for item in items))
    has_value = value or re.match(r"[-\w]", option.string[option.end() :])
    return f"--{flag}{' ' if has_value else ''}{'none' if value == 'False' else value}"
