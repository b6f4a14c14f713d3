"""``compute`` and ``lisa`` on a raster in memory, and the step that a lazy one takes per block."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._core.arrays import Bools
from ..._core.errors import GeoElsaError
from ..._core.workers import Workers
from ..._frames.call import LocalCall
from ..._frames.record import describe_variable, local_record
from ..._local.columns import Columns, correct, spread, uncorrected_columns
from ..._local.population import Population, warn_of_values
from ..._local.request import Request
from ..._local.sums import Subject
from ..._neighbors.blocks import MAX_STREAMED_PAIRS, check_pairs
from ..._neighbors.geometry import Geometry, Points
from ..._neighbors.islands import Islands
from ..._neighbors.options import TOUCHING, Neighborhood
from ..._neighbors.search import band_edges
from ..._neighbors.window import Stencil, slide
from ..._variables.classes import Classes
from ..._variables.scales import Scale, decide_scale, warn_of_infinities
from ..._variables.variable import Variable, classify
from .. import frame as local
from .cells import Raster, site_values


@dataclass(frozen=True)
class RasterJob:
    scale: Scale
    request: Request
    neighborhood: Neighborhood
    stencil: Stencil
    nodata: list[Any]

    def columns(self, subject: Subject, is_site: Bools, workers: Workers) -> Columns:
        """At the sites inside the margins of a padded block."""
        return uncorrected_columns(subject, slide(subject, is_site, self.stencil, workers), workers)

    def record(self, classes: Classes | None, prefix: str) -> dict[str, Any]:
        described = describe_variable(self.scale, classes), self.request
        return local_record(None, {prefix: described}, self.neighborhood)


def check_column(grid: Raster, column: Any, parents: list[str], by: Any = None) -> None:
    if column is not None and column != grid.name:
        raise GeoElsaError(f"A raster has one variable, here {grid.name!r}. Leave the column out.")
    if parents or by is not None:
        raise GeoElsaError(
            "A raster has no other columns for by or hierarchy to name. Take one layer at a time, "
            "and give a hierarchy as digit widths or as a mapping."
        )


def make_job(grid: Raster, call: LocalCall) -> RasterJob | None:
    """None where no one window fits all cells, which must then be taken as points."""
    check_column(grid, call.column, call.scale.parent_columns, call.by)
    scale = decide_scale(grid.name, grid.array.dtype, call.scale)
    request, options = call.request(scale), call.neighborhood.for_geometry(frozenset(["polygons"]))
    if options.tolerance is not None:
        raise GeoElsaError("The cells of a raster have no gaps. Leave tolerance out.")
    if options.contiguity in TOUCHING:
        stencil = Stencil.of_rule(options.contiguity)
    elif options.distance is not None and grid.steps and not grid.space.geod:
        centres = grid.some_centres()
        edges = centres.widen(np.array(band_edges(options, grid.space)))
        grid.space.warn_of_distortion(options.distance, centres.x, centres.y)
        stencil = Stencil.of_band(edges, grid.steps, grid.array.shape)
    else:
        return None
    # ELSA's work follows the window's height; that of the LISAs, its area.
    cells = np.prod([max(each) for each in grid.array.chunks]) if grid.is_lazy else grid.array.size
    by_area = request.numeric or options.max_pairs
    reach = (
        stencil.window.sum() - 1
        if by_area
        else len(stencil.window) + stencil.window.sum() * request.inference.permutations / cells
    )
    check_pairs(float(cells) * reach, options.max_pairs or MAX_STREAMED_PAIRS, "a smaller distance")
    return RasterJob(scale, request, options, stencil, grid.nodata)


def on_grid(columns: Columns, is_site: Bools) -> Columns:
    sites = None if is_site.all() else np.flatnonzero(is_site)
    return {
        name: (
            values.astype(float, copy=False)
            if sites is None
            else spread(values, sites, is_site.size)
        ).reshape(is_site.shape)
        for name, values in columns.items()
    }


def by_window(grid: Raster, job: RasterJob, call: LocalCall) -> xr.Dataset:
    is_site, column, infinite = site_values(grid.array.to_numpy(), grid.nodata, job.scale)
    warn_of_infinities(grid.name, infinite)
    variable = Variable.encode(
        column, job.scale, classify(column, job.scale, [], call.workers), call.workers
    )
    subject = Subject(variable, Population.of(variable, job.request), job.request)
    warn_of_values(grid.name, [subject.population], job.request)
    padded = np.pad(is_site, [(margin, margin) for margin in job.stencil.margins])
    columns = correct(job.columns(subject, padded, call.workers), job.request, call.workers)
    if not columns["neighbors"].all():
        rows, across = np.nonzero(is_site)
        centres = Geometry.of_points(Points(grid.x[across], grid.y[rows], grid.space))
        islands = Islands.find(columns["neighbors"], centres, job.neighborhood)
        Islands.warn([islands], job.neighborhood, grid.space, are_cells=True)
    record = job.record(variable.classes, call.prefix)
    return grid.dataset(on_grid(columns, is_site), call.prefix, record)


def by_points(grid: Raster, call: LocalCall) -> xr.Dataset:
    if grid.is_lazy:
        raise GeoElsaError(
            "A chunked raster needs queen or rook contiguity, or a distance on an even, projected "
            "grid. Use .compute() if it fits in memory, or reproject it: raster.rio.reproject("
            "raster.rio.estimate_utm_crs())."
        )
    table = local.compute(grid.as_layer(call.workers), replace(call, column=grid.name))
    columns = {}
    for name, values in table.drop(columns=grid.name).items():
        if isinstance(values.dtype, pd.CategoricalDtype):
            values = values.cat.codes.where(values.notna())
        columns[name.removeprefix(call.prefix)] = values.to_numpy(float, copy=True).reshape(
            grid.array.shape
        )
    return grid.dataset(columns, call.prefix, table.attrs["geoelsa"])
