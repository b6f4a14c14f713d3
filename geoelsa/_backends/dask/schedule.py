"""``compute`` and ``lisa`` on a Dask frame: the order of the steps, as the client sees it."""

import math
from contextlib import suppress
from operator import getitem
from typing import Any

import dask
import dask.dataframe as dd
import dask_geopandas
import numpy as np
import pandas as pd
from dask.delayed import Delayed
from distributed import WorkerPlugin, get_client

from ..._core.errors import GeoElsaError
from ..._core.tally import Tally
from ..._frames.call import LocalCall
from ..._frames.layer import choose_columns, get_column
from ..._frames.record import describe_variable, local_record
from ..._frames.results import stale_columns
from ..._local.request import Request
from ..._neighbors.islands import Islands
from ..._neighbors.options import TRIANGULATED, Neighborhood
from ..._neighbors.search import require_enough_sites
from ..._neighbors.space import Space
from ..._variables.scales import Scale, decide_scale
from ..._variables.variable import require_sites
from ..plan import Plan
from ..reductions import Census, take_census
from . import steps
from .parts import Reader, Sites
from .tiles import Reach, coordinates, cut_tiles, halo, lenders

_MOST_SITES_PER_TILE = 1_000_000
_SAMPLE_PER_TILE = 400


def compute(frame: Any, call: LocalCall) -> Any:
    _check(frame, call)
    parents, source = call.scale.parent_columns, frame
    names = choose_columns(frame._meta, call.column, parents)
    described: dict[str, Any] = {}
    _prepare_workers()
    for name in names:
        scale = decide_scale(name, _dtype(source, name), call.scale)
        request, prefix = call.request(scale), call.prefix_for(name)
        stale = stale_columns(frame._meta, prefix, request.statistics, [*names, *parents])
        frame = _add_column(frame, source, call, scale, request, stale, described)
    frame.spatial_partitions = source.spatial_partitions
    return frame


def _check(frame: Any, call: LocalCall) -> None:
    if not isinstance(frame, dask_geopandas.GeoDataFrame):
        raise GeoElsaError(
            "This Dask frame has no geometry. Give it some first: dask_geopandas."
            'from_dask_dataframe(ddf, dask_geopandas.points_from_xy(ddf, "lon", "lat", crs=4326))'
        )
    options = call.neighborhood
    if options.weights is not None or options.contiguity in TRIANGULATED or call.by is not None:
        raise GeoElsaError(
            "A Dask frame takes distance, k, or queen or rook contiguity, and one group at a time. "
            "For weights, triangulations or by, bring it into memory with .compute() first."
        )
    for name in call.scale.parent_columns:
        get_column(frame._meta, name)


class _LoadOnWorkers(WorkerPlugin):
    """A replaced worker that has not loaded dask-geopandas garbles the shapes in a shuffle."""

    idempotent = True

    def setup(self, worker: Any) -> None:
        """Arriving has imported this module, and that is all it takes."""


def _prepare_workers() -> None:
    with suppress(ValueError):  # there is no cluster
        get_client().register_plugin(_LoadOnWorkers(), name="geoelsa")


def _dtype(frame: Any, name: Any) -> Any:
    if not isinstance(frame[name].dtype, pd.CategoricalDtype):
        return frame[name].dtype
    # From the partitions themselves: what Dask says of their categories can be a placeholder.
    found = [each for each in _each(frame[name].to_delayed(), steps.dtype_of) if each is not None]
    if not found:
        return frame[name].dtype
    if found[0].ordered and any(each != found[0] for each in found):
        raise GeoElsaError(
            f"The partitions order the classes of {name!r} differently. Give them one dtype "
            "with .astype(pandas.CategoricalDtype([...], ordered=True))."
        )
    labels = dict.fromkeys(label for each in found for label in each.categories)
    return pd.CategoricalDtype(list(labels), found[0].ordered)


def _add_column(
    frame: Any,
    source: Any,
    call: LocalCall,
    scale: Scale,
    request: Request,
    stale: list[str],
    described: dict[str, Any],
) -> Any:
    """``described`` collects what was chosen for each column of the call."""
    given, space = call.neighborhood, Space(source.crs)
    reader = Reader(scale, space, keep_shapes=given.distance is None and given.k is None)
    needed = dict.fromkeys([scale.column, *call.scale.parent_columns, source._meta.geometry.name])
    plan = Plan()
    frames = plan.take(source[list(needed)].to_delayed())
    parts = plan.persist([plan.call(reader.partition, each, i) for i, each in enumerate(frames)])

    sizes, rows, checksums, kinds = zip(*_each(parts, steps.overview), strict=True)
    require_sites(scale, sum(sizes))
    options = given.for_geometry(frozenset().union(*kinds))
    require_enough_sites(sum(sizes), options)
    census = _census(parts, scale, request, sum(sizes))
    census.warn(scale, request)
    tiles, met = _tiles(parts, sizes, options)
    del parts  # so that the workers can let go of them
    results = _analyse(tiles, met, census, scale, request, options)
    del tiles

    tallies, islands = zip(*_each(results, steps.findings, request), strict=True)
    Islands.warn([Islands(sum(sizes), sum(islands))], options, space)
    prefix = call.prefix_for(scale.column)
    described[prefix] = describe_variable(scale, census.classes), request
    record = local_record(None, described, options)
    families = Tally.merge_each([each for each in tallies if each])
    finish = steps.Finish(reader, request, families, prefix, stale, sum(sizes) == sum(rows), record)
    return _assemble(frame, finish, results, checksums)


def _each(parts: list[Delayed], function: Any, *arguments: Any) -> list[Any]:
    plan = Plan()
    return plan.compute([plan.call(function, part, *arguments) for part in plan.take(parts)])


def _census(parts: list[Delayed], scale: Scale, request: Request, size: int) -> Census:
    plan = Plan()
    values = [plan.call(getattr, part, "values") for part in plan.take(parts)]
    return plan.compute([take_census(plan, values, scale, request, size)])[0]


def _tiles(
    parts: list[Delayed], sizes: tuple[int, ...], options: Neighborhood
) -> tuple[dict[int, Delayed], list[list[int]]]:
    """The sites regrouped by place, and the tiles that each partition has sites in."""
    count = max(sum(map(bool, sizes)), math.ceil(sum(sizes) / _MOST_SITES_PER_TILE))
    least = (options.k or 0) + 1
    step = max(1, sum(sizes) // (count * max(_SAMPLE_PER_TILE, 4 * least)))
    sample = Sites.join(_each(parts, steps.sample, step))
    sample.points.space.warn_of_distortion(options.distance, sample.points.x, sample.points.y)
    tree = cut_tiles(coordinates(sample, options), count, least)
    met = _each(parts, steps.tiles_met, tree, options)

    plan = Plan()
    pieces: dict[int, list[Any]] = {}
    for part, numbers in zip(plan.take(parts), met, strict=True):
        dealt = plan.call(steps.deal, part, tree, options)
        for number in numbers:
            pieces.setdefault(number, []).append(plan.call(getitem, dealt, number))
    tiles = plan.persist([plan.call(Sites.join, each) for each in pieces.values()])
    return dict(zip(pieces, tiles, strict=True)), met


def _analyse(
    tiles: dict[int, Delayed],
    met: list[list[int]],
    census: Census,
    scale: Scale,
    request: Request,
    options: Neighborhood,
) -> list[Delayed]:
    """The uncorrected columns of each partition."""
    reaches = _each(list(tiles.values()), Reach.of, options)
    plan = Plan()
    sites, shared = plan.take(list(tiles.values())), plan.call(getitem, [census], 0)
    found = {}
    for number, own, reach, near in zip(tiles, sites, reaches, lenders(reaches), strict=True):
        halos = [plan.call(halo, sites[other], reach, options) for other in near]
        found[number] = plan.call(steps.analyse, own, halos, shared, scale, request, options)
    pieces = [
        [plan.call(getitem, found[n], place) for n in numbers] for place, numbers in enumerate(met)
    ]
    return plan.persist([plan.call(steps.reunite, each) for each in pieces])


def _assemble(
    frame: Any, finish: steps.Finish, results: list[Delayed], checksums: tuple[int, ...]
) -> Any:
    shared = dask.delayed(finish, traverse=False)
    apply = dask.delayed(steps.Finish.apply)
    parts = [
        apply(shared, *each) for each in zip(frame.to_delayed(), results, checksums, strict=True)
    ]
    meta = finish.with_columns(frame._meta, {}, np.zeros(0, int))
    with dask.config.set({"dataframe.convert-string": False}):
        return dd.from_delayed(
            parts, meta, frame.divisions if frame.known_divisions else None, verify_meta=False
        )
