"""The local statistics, a file each, with ``compute`` and what builds on its results."""

from .elsa import Elsa
from .geary import Geary, JointGeary
from .getis_ord import G, GStar
from .joins import Joins
from .joint_elsa import JointElsa
from .moran import BiMoran, Moran
from .sliding import SlidingElsa
from .statistic import LocalStatistic

# Frames, rasters, Dask, pictures and the command all read this list. Columns come in its order.
STATISTICS: list[type[LocalStatistic]] = [
    Elsa,
    SlidingElsa,
    JointElsa,
    Moran,
    BiMoran,
    Geary,
    JointGeary,
    G,
    GStar,
    Joins,
]
