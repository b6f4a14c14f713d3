"""The entrogram: mean ELSA as the neighbourhood grows."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..._core import parallel
from ..._core.arguments import tracks_options
from ..._core.arrays import Floats, Ints, ratio
from ..._core.checks import one_of
from ..._core.errors import GeoElsaError
from ..._frames.layer import as_list, column_or_level
from ..._local.elsa import ElsaSums, elsa_columns, elsa_sums
from ..._neighbors.blocks import Block
from ..._neighbors.space import Distance, parse_length
from ..._plotting.methods import look_of
from ..._variables.variable import Variable
from .curve import Curve
from .job import CurveJob
from .pairs import Pairs

_MEANS = ("ELSA", "Ea", "Ec")


class MeanElsa:
    def __init__(self, variable: Variable, rows: int) -> None:
        self.values, self.floors = variable.codes, {"value": 0.0}
        self._classes, self._rows = variable.classes, rows

    def _at_sites(self, block: Block, codes: Ints) -> dict[str, Floats]:
        k, *sums = elsa_sums(block, codes, self._classes, self._rows)
        return {"neighbors": k, **elsa_columns(k.astype(np.intp), ElsaSums(*sums), self._classes)}

    def tally(self, block: Block, values: Ints) -> Floats:
        local = self._at_sites(block, values)
        sums = [np.einsum("ij->j", np.fmax(local[name], 0.0)) for name in _MEANS]  # NaN adds 0
        return np.array([np.count_nonzero(local["neighbors"], axis=0), *sums])

    def columns(self, sums: Floats) -> dict[str, Floats]:
        elsa, ea, ec = ratio(sums[1:], sums[0])
        return {"value": elsa, "n": sums[0], "Ea": ea, "Ec": ec}

    def per_site(self, pairs: Pairs) -> dict[str, Floats]:
        """A row a site and a column a radius. Sites outside a sample are NaN."""
        shape = len(self.values), self._rows
        result = {name: np.full(shape, np.nan) for name in (*_MEANS, "neighbors")}

        def fill(job: tuple[int, int]) -> None:
            for block in pairs.blocks(*job):
                for name, values in self._at_sites(block, self.values).items():
                    result[name][block.sites] = values

        parallel.run(fill, pairs.pieces, "Pairs")
        return result


class Entrogram(Curve):
    """A `Curve` of mean ELSA. Its table adds ``Ea`` and ``Ec``, and ``n`` counts sites."""

    _name, _quantity = "Entrogram", "Mean ELSA"

    def __init__(self, job: CurveJob) -> None:
        self._job, self._measure = job, MeanElsa(job.variable, job.prepare(discs=True))
        self._index = job.layer.frame.index
        self.table, _ = job.run(self._measure)
        super().__init__(job)

    @cached_property
    def sites(self) -> pd.DataFrame:
        """``ELSA``, ``Ea``, ``Ec`` and ``neighbors`` for each row and radius, made on first use.

        Examples
        --------
        >>> curve = geoelsa.datasets.jura().elsa.entrogram("rock", lag=500, cutoff=1500)
        >>> curve.sites["ELSA"].shape
        (259, 3)
        """
        job = self._job
        with parallel.configured(*job.threads):
            local = self._measure.per_site(job.pairs)
        values = np.full((len(self._index), len(local) * job.lags.rows), np.nan)
        values[job.rows] = np.hstack(list(local.values()))
        names = [list(local), job.lags.distances]
        return pd.DataFrame(
            values, self._index, pd.MultiIndex.from_product(names, names=["statistic", "distance"])
        )

    @tracks_options
    def plot_maps(
        self,
        distances: Sequence[Distance] | None = None,
        *,
        statistic: str = "ELSA",
        title: str | bool | None = None,
        figsize: tuple[float, float] | None = None,
        cmap: Any = None,
        basemap: Any = "auto",
        crs: Any = None,
        borders: Any = None,
        extent: Any = None,
    ) -> Any:
        """Map a statistic at several radii on one colour scale, each above its histogram.

        Parameters
        ----------
        distances : list of float or str, optional
            Radii of the curve; by default four, evenly spread.
        statistic : {"ELSA", "Ea", "Ec"}
        title, figsize, cmap, basemap, crs, borders, extent : optional
            As in ``df.elsa.plot``.

        Returns
        -------
        numpy.ndarray of Axes
            The maps in the first row and the histograms in the second.

        Examples
        --------
        >>> stations = geoelsa.datasets.pm10("2009-04-04")
        >>> curve = stations.elsa.entrogram("pm10", lag="150 km", cutoff="600 km")
        >>> curve.plot_maps(["150 km", "450 km"]).shape
        (2, 2)
        """
        look = look_of(locals())
        from .charts import plot_radii

        job, rows = self._job, self._rows_at(distances)
        one_of("statistic", statistic, _MEANS)
        known = self.sites["neighbors"].iloc[job.rows, 0].notna().to_numpy()
        sites = job.rows[known]
        shapes = gpd.GeoSeries(job.layer.geometry(sites).as_shapes(), crs=job.layer.space.crs)
        shapes = shapes.to_crs(job.layer.space.projected) if job.layer.space.projected else shapes
        frames = {
            job.layer.space.spell(job.lags.distances[row]).strip('"'): gpd.GeoDataFrame(
                {name: self.sites[name].to_numpy()[sites, row] for name in (*_MEANS, "neighbors")},
                geometry=shapes,
            )
            for row in rows
        }
        if (
            borders is not None
            and pd.api.types.is_hashable(borders)
            and not shapely.is_geometry(borders)
        ):
            groups = column_or_level(job.layer.frame, borders).array[sites]
            frames = {radius: frame.assign(borders=groups) for radius, frame in frames.items()}
            look = replace(look, borders="borders")
        usual = f"{statistic} of {self._column} by radius"
        return plot_radii(frames, statistic, usual, look)

    def _rows_at(self, distances: Any) -> list[int]:
        lags, space = self._job.lags, self._job.layer.space
        if not len(wanted := as_list(distances)):
            return np.unique(np.linspace(0, lags.rows - 1, 4).round().astype(int)).tolist()
        rows = []
        for length in (parse_length("distances", given) for given in wanted):
            steps = space.measure(length) / lags.lag
            if abs(steps - round(steps)) > 0.01 * steps or not 1 <= round(steps) <= lags.rows:
                raise GeoElsaError(
                    f"{length} is not a radius of this curve, which has {lags.rows} steps of "
                    f"{space.spell(lags.lag)}. Choose one, or pass lag= and cutoff= to entrogram."
                )
            rows.append(round(steps) - 1)
        return rows

    def _companions(self) -> pd.DataFrame:
        return self.table[["Ea", "Ec"]].add_prefix("Mean ")
