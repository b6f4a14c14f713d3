"""Results: their record, the kinds that a frame can hold, and their account in words."""

from .._local import STATISTICS
from .audit import Audit
from .clusters import Clusters
from .derived import RateKind, Residual
from .history import History
from .kind import ResultKind
from .local import StatisticKind
from .sensitivity import Sensitivity
from .surfaces import HotSpots, Surface

# Pictures, summaries and files all read this list. A map shows the first kind that is there.
KINDS: list[ResultKind] = [
    Clusters(),
    HotSpots(),
    Surface(),
    Sensitivity(),
    History(),
    Audit(),
    RateKind(),
    Residual(),
]


def all_kinds() -> list[ResultKind]:
    """A kind for each local statistic, and then the others."""
    return [*map(StatisticKind, STATISTICS), *KINDS]
