"""``compute`` and ``lisa`` on a raster in memory, and the step that a lazy one takes per block."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._core.arrays import Array, Bools, Floats, spread
from ..._core.errors import GeoElsaError
from ..._frames.record import Record, Sample
from ..._frames.summary import record_of
from ..._inference.stopping import Effort
from ..._local.analysis import gather
from ..._local.call import LocalCall
from ..._local.compute import compute_on_frame
from ..._local.conclusion import analyse_map
from ..._local.focal import WholeMap
from ..._local.request import Request
from ..._local.results import Provenance, local_record
from ..._neighbors.blocks import MAX_STREAMED_PAIRS, Neighbors, check_pairs
from ..._neighbors.geometry import Geometry
from ..._neighbors.islands import Islands, attach_islands
from ..._neighbors.options import TOUCHING, Neighborhood
from ..._neighbors.window import Stencil, Window
from ..._variables.classes import Classes, declared_classes
from ..._variables.scales import Scale, decide_scale
from ..._variables.variable import Variable
from .cells import Raster, site_values
from .results import as_dataset


@dataclass(frozen=True)
class RasterJob:
    request: Request
    neighborhood: Neighborhood
    stencil: Stencil
    nodata: list[Any]
    sample: Sample

    @property
    def scale(self) -> Scale:
        return self.request.scales[0]

    def record(self, classes: Classes | None, efforts: dict[str, Effort], prefix: str) -> Record:
        classes = classes or declared_classes(self.scale)
        return local_record(
            None,
            {prefix: Provenance(self.request, [classes], [efforts], sample=self.sample)},
            self.neighborhood,
        )


def check_column(grid: Raster, column: Any, parents: list[str], by: Any = None) -> None:
    """A raster has one variable, and no other columns."""
    if column is not None and column != grid.name:
        raise GeoElsaError(f"A raster has one variable, here {grid.name!r}. Leave the column out.")
    if parents or by is not None:
        raise GeoElsaError(
            "A raster has no other columns for by, time or hierarchy to name. Take one layer at a "
            "time, and give a hierarchy as digit widths or as a mapping."
        )


def _scale(grid: Raster, call: LocalCall) -> Scale:
    if call.form != "plain" or call.scale.population is not None or call.scale.covariates:
        raise GeoElsaError(
            "A raster has one variable, so it takes no population, covariates, against or joint. "
            "Put the layers in a GeoDataFrame, with a row a cell."
        )
    (options,) = call.scale.deal({grid.name: grid.array.dtype}).values()
    options = call.suited(options.beside([]))
    splitting = call.time if call.by is None else call.by
    check_column(grid, call.column, options.parent_columns, splitting)
    return decide_scale(grid.name, grid.array.dtype, options)


def make_job(grid: Raster, call: LocalCall) -> RasterJob | None:
    """None where no one window fits all cells, which must then be taken as points."""
    request = call.request([_scale(grid, call)])
    options = call.neighborhood.for_geometry(frozenset(["polygons"]))
    if options.tolerance is not None:
        raise GeoElsaError("The cells of a raster have no gaps. Leave tolerance out.")
    if options.contiguity in TOUCHING:
        stencil = Stencil.of_rule(options.contiguity)
    elif options.distance and not options.k and grid.steps and not grid.space.geod:
        centres = grid.some_centres()
        edges = centres.widen(np.array(options.band_edges(grid.space)))
        if grid.space.distorts(options.distance, centres.x, centres.y):
            return None
        stencil = Stencil.of_band(edges, grid.steps, grid.array.shape)
    else:
        return None
    # ELSA's work follows the window's height; that of the LISAs, its area.
    cells = math.prod(map(max, grid.array.chunks)) if grid.is_lazy else grid.array.size
    by_area = request.draws_rows or options.islands or options.max_pairs
    reach = (
        stencil.window.sum() - 1
        if by_area
        else len(stencil.window) + stencil.window.sum() * request.inference.permutations / cells
    )
    check_pairs(float(cells) * reach, options.max_pairs or MAX_STREAMED_PAIRS, "a smaller distance")
    call.warn_of_unused_options([request])
    return RasterJob(request, options, stencil, grid.nodata, Sample.in_space(grid.space))


def on_grid(values: Array, is_site: Bools) -> Floats:
    """From an entry a site to an entry a cell."""
    if len(values) < is_site.size:
        values = spread(values, is_site.ravel(), is_site.size)
    return values.astype(float, copy=False).reshape(is_site.shape)


def by_window(grid: Raster, job: RasterJob, call: LocalCall) -> xr.Dataset:
    """Slide the stencil over a raster in memory."""
    request = job.request
    is_site, column, faults = site_values(grid.array.to_numpy(), grid.nodata, job.scale)
    faults.warn(job.scale)
    variable = Variable.classify(column, job.scale, [])
    variable.classes.warn_of_doubts(job.scale)
    whole = WholeMap.of([variable], request.draws_rows)
    request.warn_of_values([whole])
    padded = np.pad(is_site, [(margin, margin) for margin in job.stencil.margins])
    neighbors: Neighbors = Window(job.stencil, padded)
    if job.neighborhood.islands:
        neighbors = attach_islands(neighbors, grid.centres(is_site))
    (sites,) = gather([(request, whole.inputs([variable]))], neighbors)
    columns, efforts = analyse_map(request, sites, whole)
    Effort.warn([efforts], request.inference)
    if not sites.sizes.all():
        centres = Geometry.of_points(grid.centres(is_site))
        islands = Islands.find(sites.sizes, centres, job.neighborhood)
        Islands.warn([islands], job.neighborhood, grid.space, are_cells=True)
    record = job.record(variable.classes, efforts, call.prefix)
    cells = {name: on_grid(values, is_site) for name, values in columns.items()}
    return as_dataset(grid, request, cells, call.prefix, record)


def by_points(grid: Raster, call: LocalCall) -> xr.Dataset:
    """Take the cells' centres as points."""
    if grid.is_lazy:
        raise GeoElsaError(
            "A chunked raster needs queen or rook contiguity, or a distance on an even, projected "
            "grid. Use .compute() if it fits in memory, or reproject it: raster.rio.reproject("
            "raster.rio.estimate_utm_crs())."
        )
    table = compute_on_frame(grid.as_layer(), replace(call, column=grid.name))
    columns = {}
    for name, values in table.drop(columns=grid.name).items():
        if isinstance(values.dtype, pd.CategoricalDtype):
            values = values.cat.codes.where(values.notna())
        columns[name.removeprefix(call.prefix)] = values.to_numpy(float, copy=True).reshape(
            grid.array.shape
        )
    request = call.request([_scale(grid, call)])
    return as_dataset(grid, request, columns, call.prefix, record_of(table))
