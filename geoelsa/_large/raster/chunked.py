"""``compute`` and ``lisa`` on a Dask-backed raster. Nothing runs until a result is asked for."""

from operator import getitem

import numpy as np
import xarray as xr

from ..._core.arrays import Array, Bools, Floats, Ints, offsets
from ..._core.errors import GeoElsaError
from ..._frames.kinds import Columns
from ..._inference.stopping import Effort
from ..._local.analysis import Part, gather, measure
from ..._local.call import LocalCall
from ..._local.conclusion import conclude
from ..._local.request import Request
from ..._neighbors.islands import Islands
from ..._neighbors.space import Space
from ..._neighbors.window import Window
from ..plan import Pending, Plan
from ..reductions import Readings, Reduced, reduce_parts
from .cells import Raster, site_values
from .in_memory import RasterJob, on_grid
from .results import as_dataset


def by_chunks(grid: Raster, job: RasterJob, call: LocalCall) -> xr.Dataset:
    """Plan the analysis block by block."""
    if job.neighborhood.islands:
        raise GeoElsaError(
            "A chunk cannot see the nearest cell of an island. Leave islands out, or load the "
            "raster with .compute()."
        )
    plan, data, request = Plan(), grid.array.data, job.request
    places = list(np.ndindex(data.numblocks))
    blocks = dict(zip(places, plan.take(data.to_delayed().ravel()), strict=True))
    readings = [plan.call(_readings, block, job) for block in blocks.values()]
    reduced = plan.call(_announced, reduce_parts(plan, readings, request, data.size), request)

    bounds = [offsets(np.array(chunks)) for chunks in data.chunks]
    analysed = [_plan_block(plan, blocks, bounds, place, reduced, job) for place in places]
    parts, masks = ([plan.call(getitem, block, side) for block in analysed] for side in (0, 1))
    whole = plan.call(getattr, reduced, "whole")
    finished, efforts = conclude(request, whole, parts, plan.call)
    islands = [plan.call(_islands, part) for part in parts]
    warned = plan.call(_warn, islands, efforts, job, grid.space)
    outputs: dict[str, dict[tuple[int, ...], Pending]] = {}
    for column in request.columns:
        outputs[column.name] = by_place = {}
        for place, part, columns, is_site in zip(places, parts, finished, masks, strict=True):
            if column.is_tested:  # only these wait for all the blocks
                by_place[place] = plan.call(_tested, columns, column.name, is_site, warned)
            else:
                by_place[place] = plan.call(_untested, part, column.name, is_site)
    results = plan.arrays(outputs, data.chunks)
    return as_dataset(grid, request, results, call.prefix, job.record(None, {}, call.prefix))


def _plan_block(
    plan: Plan,
    blocks: dict[tuple[int, ...], Pending],
    bounds: list[Ints],
    place: tuple[int, ...],
    reduced: Pending,
    job: RasterJob,
) -> Pending:
    """Borrow a margin from the blocks around one, however small they are."""
    crops, padding = [], []
    for edges, index, margin in zip(bounds, place, job.stencil.margins, strict=True):
        start, stop = edges[index] - margin, edges[index + 1] + margin
        near = np.flatnonzero((edges[1:] > start) & (edges[:-1] < stop))
        crops.append([(int(i), slice(max(start - edges[i], 0), stop - edges[i])) for i in near])
        padding.append((max(-start, 0), max(stop - edges[-1], 0)))
    pieces = [
        plan.call(getitem, blocks[row, column], (down, across))
        for row, down in crops[0]
        for column, across in crops[1]
    ]
    return plan.call(_analyse, pieces, len(crops[1]), padding, reduced, job)


def _readings(block: Array, job: RasterJob) -> Readings:
    _, column, faults = site_values(block, job.nodata, job.scale)
    return Readings((column,), [[]], (faults,))


def _announced(reduced: Reduced, request: Request) -> Reduced:
    reduced.warn(request)
    return reduced


def _analyse(
    pieces: list[Array],
    across: int,
    padding: list[tuple[int, int]],
    reduced: Reduced,
    job: RasterJob,
) -> tuple[Part, Bools]:
    """A block's part, and which of its cells are sites."""
    values = np.block([pieces[start : start + across] for start in range(0, len(pieces), across)])
    is_site, column, _ = site_values(values, job.nodata, job.scale)
    is_site, request = np.pad(is_site, padding), job.request
    window = Window(job.stencil, is_site)
    (sites,) = gather([(request, reduced.inputs(request, [column]))], window)
    inside = [
        slice(m, size - m) for m, size in zip(job.stencil.margins, is_site.shape, strict=True)
    ]
    part = measure(request, sites.take(window.inner_sites), reduced.whole)
    return part, is_site[tuple(inside)]


def _islands(part: Part) -> Islands:
    return Islands(part.size, part.islands)


def _warn(islands: list[Islands], efforts: dict[str, Effort], job: RasterJob, space: Space) -> None:
    Islands.warn(islands, job.neighborhood, space, are_cells=True)
    Effort.warn([efforts], job.request.inference)


def _untested(part: Part, name: str, is_site: Bools) -> Floats:
    return on_grid(part.columns[name], is_site)


def _tested(columns: Columns, name: str, is_site: Bools, _warned: None) -> Floats:
    return on_grid(columns[name], is_site)
