"""Each method as a function from a frame to a table, so that a hard case can reach them all."""

import pytest
from helpers import added


def _local(name, **fixed):
    def run(frame, column, **options):
        return added(getattr(frame.elsa, name)(column, permutations=199, **fixed, **options), frame)

    return run


LOCAL = {"compute": _local("compute", lisa=True), "lisa": _local("lisa")}
WITH_NEIGHBORS = dict(LOCAL)
ANY_SCALE = dict(LOCAL)
FOR_NUMBERS = dict(ANY_SCALE)
FOR_CLASSES = dict(ANY_SCALE)


def every(methods):
    return pytest.mark.parametrize("run", methods.values(), ids=methods)
