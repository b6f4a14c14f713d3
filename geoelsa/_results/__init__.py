"""Results: their record, the kinds that a frame can hold, and their account in words."""

from .._local import STATISTICS
from .history import History
from .kind import ResultKind
from .local import RateKind, StatisticKind
from .sensitivity import Sensitivity
from .surfaces import HotSpots, Surface

# Pictures, summaries and files all read this list. A map shows the first kind that is there.
KINDS: list[ResultKind] = [HotSpots(), Surface(), Sensitivity(), History(), RateKind()]


def all_kinds() -> list[ResultKind]:
    """A kind for each local statistic, and then the others."""
    return [*map(StatisticKind, STATISTICS), *KINDS]
