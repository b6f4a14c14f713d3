"""``compute`` and ``lisa`` on a Dask-backed raster. Nothing runs until a result is asked for."""

from operator import getitem

import numpy as np
import xarray as xr

from ..._core.arrays import Array, Ints, offsets
from ..._core.tally import Tally
from ..._core.workers import Workers
from ..._frames.call import LocalCall
from ..._local.columns import Columns, correct, tally_p_values
from ..._local.sums import Subject
from ..._neighbors.islands import Islands
from ..._neighbors.space import Space
from ..._variables.variable import Variable
from ..plan import Pending, Plan
from ..reductions import Census, Values, take_census
from .cells import Raster, site_values
from .in_memory import RasterJob, on_grid


def by_chunks(grid: Raster, job: RasterJob, call: LocalCall) -> xr.Dataset:
    plan, data = Plan(), grid.array.data
    places = list(np.ndindex(data.numblocks))
    blocks = dict(zip(places, plan.take(data.to_delayed().ravel()), strict=True))
    parts = [plan.call(_values, block, job) for block in blocks.values()]
    census = plan.call(_announced, take_census(plan, parts, job.scale, job.request, data.size), job)

    bounds = [offsets(np.array(chunks)) for chunks in data.chunks]
    found = [_plan_block(plan, blocks, bounds, place, census, job) for place in places]
    tallies = [plan.call(_tallies, columns, job) for columns in found]
    families = plan.call(_families, tallies, job, grid.space)
    finished = [
        plan.call(correct, columns, job.request, Workers.serial(), families) for columns in found
    ]
    outputs = {}
    for name in job.request.columns:
        sources = finished if name.endswith(("_q", "_type")) else found  # only these wait for all
        outputs[name] = {
            p: plan.call(getitem, each, name) for p, each in zip(places, sources, strict=True)
        }
    results = plan.arrays(outputs, data.chunks)
    return grid.dataset(results, call.prefix, job.record(None, call.prefix))


def _plan_block(
    plan: Plan,
    blocks: dict[tuple[int, ...], Pending],
    bounds: list[Ints],
    place: tuple[int, ...],
    census: Pending,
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
    return plan.call(_analyse, pieces, len(crops[1]), padding, census, job)


def _values(block: Array, job: RasterJob) -> Values:
    _, column, infinite = site_values(block, job.nodata, job.scale)
    return Values(column, [], infinite)


def _announced(census: Census, job: RasterJob) -> Census:
    census.warn(job.scale, job.request)
    return census


def _analyse(
    pieces: list[Array], across: int, padding: list[tuple[int, int]], census: Census, job: RasterJob
) -> Columns:
    values = np.block([pieces[start : start + across] for start in range(0, len(pieces), across)])
    is_site, column, _ = site_values(values, job.nodata, job.scale)
    is_site, workers = np.pad(is_site, padding), Workers.serial()
    variable = Variable.encode(column, job.scale, census.classes, workers)
    columns = job.columns(Subject(variable, census.population, job.request), is_site, workers)
    own = [slice(m, size - m) for m, size in zip(job.stencil.margins, is_site.shape, strict=True)]
    return on_grid(columns, is_site[tuple(own)])


def _tallies(columns: Columns, job: RasterJob) -> tuple[dict[str, Tally], Islands]:
    sizes = columns["neighbors"]
    return tally_p_values(columns, job.request), Islands(sizes.size, int((sizes == 0).sum()))


def _families(
    parts: list[tuple[dict[str, Tally], Islands]], job: RasterJob, space: Space
) -> dict[str, Tally]:
    Islands.warn([islands for _, islands in parts], job.neighborhood, space, are_cells=True)
    return Tally.merge_each([tallies for tallies, _ in parts])
