"""``compute`` and ``lisa`` on a Dask frame: the order of the steps, as the client sees it."""

import math
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from itertools import zip_longest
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
from ..._frames.attaching import stale_columns
from ..._frames.groups import warn_of_repeats
from ..._frames.kinds import Counts
from ..._frames.layer import get_column
from ..._frames.record import Sample
from ..._frames.summary import Summary, summarize_map
from ..._inference.stopping import Effort
from ..._local.call import LocalCall
from ..._local.conclusion import conclude
from ..._local.request import Request
from ..._local.results import Provenance, local_record
from ..._neighbors.geometry import is_origin_remote, warn_of_strays
from ..._neighbors.globe import warn_of_wide_shapes
from ..._neighbors.islands import Islands
from ..._neighbors.options import TRIANGULATED, Neighborhood
from ..._neighbors.space import Space
from ..._variables.scales import decide_scale, may_hide_its_scale
from ..._variables.variable import require_sites
from ..plan import Plan
from ..reductions import Reduced, reduce_parts
from . import steps
from .parts import Batch, Reader
from .tiles import Reach, coordinates, cut_tiles, halo, lenders

_MOST_SITES_PER_TILE = 1_000_000
_SAMPLE_PER_TILE = 400


def compute_on_partitions(frame: Any, call: LocalCall) -> Any:
    """Run the analysis, and return a lazy frame that puts the results on each partition."""
    _check(frame, call)
    (names, options), source = call.read_columns(frame._meta), frame
    if any(of_column.is_derived for of_column in options.values()):
        raise GeoElsaError(
            "A Dask frame does not take population= or covariates=. Bring it into memory with "
            ".compute()."
        )
    parents = [get_column(frame._meta, n).name for o in options.values() for n in o.parent_columns]
    described: dict[str, Provenance] = {}
    _prepare_workers()
    requests = {
        prefix: call.request([decide_scale(n, _dtype(source, n), options[n]) for n in inputs])
        for prefix, inputs in call.inputs(names, options).items()
    }
    call.warn_of_unused_options(list(requests.values()))
    for prefix, request in requests.items():
        stale = stale_columns(frame._meta, prefix, request.possible_columns, [*options, *parents])
        frame = _add_results(frame, source, call, request, prefix, stale, described)
    frame.spatial_partitions = source.spatial_partitions
    return frame


def summarize_partitions(frame: Any) -> Summary:
    """The summary of a result, from counts that are made on the workers."""
    records, counts = zip(*_each(frame.to_delayed(), steps.summary_counts), strict=True)
    total: Counts = Counter()
    for count in counts:
        total.update(count)
    return summarize_map(records[0], total)


def _check(frame: Any, call: LocalCall) -> None:
    if not isinstance(frame, dask_geopandas.GeoDataFrame):
        raise GeoElsaError(
            "This Dask frame has no geometry. Give it some first: dask_geopandas."
            'from_dask_dataframe(ddf, dask_geopandas.points_from_xy(ddf, "lon", "lat", crs=4326))'
        )
    options = call.neighborhood
    needs_whole_map = options.weights is not None or options.contiguity in TRIANGULATED
    if needs_whole_map or options.islands or call.by is not None or call.time is not None:
        raise GeoElsaError(
            "A Dask frame takes distance, k, or queen or rook contiguity, and one group at a time. "
            "For weights, triangulations, islands, by or time, bring it into memory with "
            ".compute()."
        )


class _LoadOnWorkers(WorkerPlugin):
    """A replaced worker that has not loaded dask-geopandas garbles the shapes in a shuffle."""

    idempotent = True

    def setup(self, worker: Any) -> None:
        """Arriving has imported this module, and that is all it takes."""


def _prepare_workers() -> None:
    with suppress(ValueError):  # there is no cluster
        get_client().register_plugin(_LoadOnWorkers(), name="geoelsa")


def _dtype(frame: Any, name: Any) -> Any:
    dtype = frame[name].dtype
    if not isinstance(dtype, pd.CategoricalDtype) and not may_hide_its_scale(dtype):
        return dtype
    # From the partitions themselves: what Dask says of their categories can be a placeholder.
    dtypes = [kind for kind in _each(frame[name].to_delayed(), steps.dtype_of) if kind is not None]
    if not dtypes or not isinstance(dtypes[0], pd.CategoricalDtype):
        return dtypes[0] if dtypes else dtype
    if dtypes[0].ordered and any(other != dtypes[0] for other in dtypes):
        raise GeoElsaError(
            f"The partitions order the classes of {name!r} differently. Give them one dtype "
            "with .astype(pandas.CategoricalDtype([...], ordered=True))."
        )
    labels = dict.fromkeys(label for kind in dtypes for label in kind.categories)
    return pd.CategoricalDtype(list(labels), dtypes[0].ordered)


def _add_results(
    frame: Any,
    source: Any,
    call: LocalCall,
    request: Request,
    prefix: str,
    stale: list[str],
    described: dict[str, Provenance],
) -> Any:
    """``described`` collects what was chosen for each analysis of the call."""
    scales, space, given = request.scales, Space(source.crs), call.neighborhood
    reader = Reader(scales, space, keep_shapes=given.distance is None and given.k is None)
    needed = [name for scale in scales for name in [scale.column, *scale.options.parent_columns]]
    inputs = source[list(dict.fromkeys([*needed, source._meta.geometry.name]))]
    parts = _read(inputs, reader)
    if strays := _count_strays(parts, space):
        warn_of_strays(strays)
        reader = replace(reader, origin_is_stray=True)
        parts = _read(inputs, reader)

    sizes, rows, checksums, kinds, doubtful = zip(*_each(parts, steps.overview), strict=True)
    require_sites(scales[0], sum(sizes))
    lost, have_centroids = zip(*_each(parts, steps.losses), strict=True)
    warn_of_wide_shapes(sum(doubtful))
    options = given.for_geometry(frozenset().union(*kinds))
    options.require_sites(sum(sizes))
    reduced = _reduce(parts, request, sum(sizes))
    reduced.warn(request)
    dealt = _deal(parts, sizes, options)
    del parts  # so that the workers can let go of them
    tiles, met = _tiles(dealt)
    del dealt
    repeated, seen = np.sum(_each(list(tiles.values()), steps.repeats), axis=0)
    warn_of_repeats(repeated / seen, "")
    *results, summary, remote = _analyse(tiles, met, reduced, request, options)
    del tiles

    by_size = np.sum(list(zip_longest(*_each(results, steps.findings), fillvalue=0)), axis=1)
    islands = Islands(sum(sizes), int(by_size[0]), remote=_each([remote], int)[0])
    Islands.warn([islands], options, space)
    efforts = _each([summary], dict)
    Effort.warn(efforts, request.inference)
    sample = replace(
        Sample.in_space(space).with_neighbors(by_size),
        has_centroids=any(have_centroids),
        sites=sum(sizes),
        left_out=dict(sum(lost, Counter())),
    )
    described[prefix] = Provenance(request, reduced.classes, efforts, sample=sample)
    record = local_record(None, described, options, rows=sum(rows))
    finish = steps.Finish(reader, request, prefix, stale, sum(sizes) == sum(rows), record)
    return _assemble(frame, finish, results, checksums)


def _each(parts: list[Delayed], function: Any, *arguments: Any) -> list[Any]:
    plan = Plan()
    return plan.compute([plan.call(function, part, *arguments) for part in plan.take(parts)])


def _read(frame: Any, reader: Reader) -> list[Delayed]:
    plan = Plan()
    frames = enumerate(plan.take(frame.to_delayed()))
    return plan.persist([plan.call(reader.partition, part, number) for number, part in frames])


def _count_strays(parts: list[Delayed], space: Space) -> int:
    """The sites at 0, 0, if that lies far from the whole map."""
    if not (origins := sum(_each(parts, steps.origins))):
        return 0
    marks, places = zip(*_each(parts, steps.landmarks_of), strict=True)
    return origins * is_origin_remote(np.concatenate(marks), sum(places), space)


def _reduce(parts: list[Delayed], request: Request, size: int) -> Reduced:
    plan = Plan()
    readings = [plan.call(getattr, part, "readings") for part in plan.take(parts)]
    return plan.compute([reduce_parts(plan, readings, request, size)])[0]


def _deal(parts: list[Delayed], sizes: tuple[int, ...], options: Neighborhood) -> list[Delayed]:
    """Cut the map into tiles, and each partition's sites with it."""
    count = max(sum(map(bool, sizes)), math.ceil(sum(sizes) / _MOST_SITES_PER_TILE))
    least = (options.k or 0) + 1
    step = max(1, sum(sizes) // (count * max(_SAMPLE_PER_TILE, 4 * least)))
    sample = Batch.join(_each(parts, steps.sample, step))
    if sample.points.space.distorts(options.distance, sample.points.x, sample.points.y):
        raise GeoElsaError(
            f"The CRS distorts {options.distance} by over 2% here. Use .to_crs(4326) first, for "
            "geodesic distance, or give a bare number in the map's own unit."
        )
    tree = cut_tiles(coordinates(sample, options), count, least)
    plan = Plan()
    return plan.persist([plan.call(steps.deal, part, tree, options) for part in plan.take(parts)])


def _tiles(parts: list[Delayed]) -> tuple[dict[int, Delayed], list[list[int]]]:
    """The sites regrouped by place, and the tiles that each partition has sites in."""
    plan, met = Plan(), _each(parts, list)
    pieces: dict[int, list[Any]] = {}
    for dealt, numbers in zip(plan.take(parts), met, strict=True):
        for number in numbers:
            pieces.setdefault(number, []).append(plan.call(getitem, dealt, number))
    tiles = plan.persist([plan.call(Batch.join, batches) for batches in pieces.values()])
    return dict(zip(pieces, tiles, strict=True)), met


def _analyse(
    tiles: dict[int, Delayed],
    met: list[list[int]],
    reduced: Reduced,
    request: Request,
    options: Neighborhood,
) -> list[Delayed]:
    """The columns of each partition, then how far each test drew, and last the remote sites."""
    reaches = _each(list(tiles.values()), Reach.of, options)
    plan = Plan()
    sites, shared = plan.take(list(tiles.values())), plan.call(getitem, [reduced], 0)
    parts, remote = [], []
    for tile, reach, near in zip(sites, reaches, lenders(reaches), strict=True):
        halos = [plan.call(halo, sites[other], reach, options) for other in near]
        analysed = plan.call(steps.analyse, tile, halos, shared, request, options)
        parts.append(plan.call(getitem, analysed, 0))
        remote.append(plan.call(getitem, analysed, 1))
    whole = plan.call(getattr, shared, "whole")
    finished, efforts = conclude(request, whole, parts, plan.call)
    sent = {
        number: plan.call(steps.send_back, columns, plan.call(getattr, batch, "addresses"))
        for number, batch, columns in zip(tiles, sites, finished, strict=True)
    }
    pieces = [
        [plan.call(getitem, sent[n], place) for n in numbers] for place, numbers in enumerate(met)
    ]
    columns = [plan.call(steps.reunite, piece) for piece in pieces]
    return plan.persist([*columns, efforts, plan.call(sum, remote)])


def _assemble(
    frame: Any, finish: steps.Finish, results: list[Delayed], checksums: tuple[int, ...]
) -> Any:
    shared = dask.delayed(finish, traverse=False)
    apply = dask.delayed(steps.Finish.apply)
    parts = [
        apply(shared, *arguments)
        for arguments in zip(frame.to_delayed(), results, checksums, strict=True)
    ]
    meta = finish.with_columns(frame._meta, {}, np.zeros(0, int))
    with dask.config.set({"dataframe.convert-string": False}):
        return dd.from_delayed(
            parts, meta, frame.divisions if frame.known_divisions else None, verify_meta=False
        )
