"""Results: their record, the kinds that a frame can hold, and their account in words."""

from .._local import STATISTICS
from .._local.cluster_results import Clusters
from .._local.results import StatisticKind
from .._local.sensitivity_results import Sensitivity
from .._surfaces.results import HotSpots, Surface
from .._time.audit_results import Audit
from .._time.history_results import History
from .derived import RateKind, Residual
from .kinds import ResultKind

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
