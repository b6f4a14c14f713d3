"""Neighbours in time, and histories"""

import tracemalloc

from .harness import QUIET, compare, network, race, report

CALLS = {
    "a window of a day each way": lambda f: f.elsa.compute(
        "v", time="day", window="1D", lisa=True, **QUIET
    ),
    "history": lambda f: f.elsa.history("v", time="day", **QUIET),
}


def peak_memory(call, frame):
    tracemalloc.start()
    call(frame)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def run():
    year = network(1000, 365)
    plain, *times = race(
        lambda: year.elsa.compute("v", by="day", lisa=True, **QUIET),
        *(lambda c=call: c(year) for call in CALLS.values()),
        rounds=1,
    )
    for name, own in zip(CALLS, times, strict=True):
        compare(f"{name}, against by=", own, plain, at_most=4)
    long = network(50, 1000)
    times = race(
        lambda: CALLS["history"](long), lambda: long.elsa.lisa("v", by="day", **QUIET), rounds=1
    )
    compare("history of 50 stations and 1,000 days, against lisa(by=)", *times)
    small = network(1000, 36)
    for more, large in {"days": network(1000, 360), "stations": network(10_000, 36)}.items():
        for name, call in CALLS.items():
            own = race(lambda c=call, f=large: c(f), lambda c=call: c(small), rounds=1)
            compare(f"{name}, ten times the {more}", *own, at_most=13)
            report(
                "  its memory", peak_memory(call, large) / peak_memory(call, small), "×", at_most=13
            )
