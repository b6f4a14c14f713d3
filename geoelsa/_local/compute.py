"""``compute`` and ``lisa`` on a frame in memory."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from .._core.arrays import Ints, spread
from .._frames.attaching import attach, stale_columns
from .._frames.derived import derived_kinds
from .._frames.groups import Groups
from .._frames.kinds import NEIGHBORS, Columns
from .._frames.layer import Layer
from .._frames.record import Name, Record
from .._frames.sample import sample_of
from .._frames.sites import Sites
from .._inference.stopping import Effort
from .._neighbors.options import Neighborhood
from .call import LocalCall
from .maps import Analysis, FrameColumns, run_analyses
from .results import Provenance, derived_prefixes, local_record


def compute_on_frame(layer: Layer, call: LocalCall) -> pd.DataFrame:
    """A copy of the frame, with the results and their record."""
    groups = Groups(layer, call.by)
    job = FrameJob(layer, call, groups, groups.codes)
    neighborhood = layer.resolve(call.neighborhood, job.rows)
    groups.warn_if_places_repeat(job.rows)
    return job.finish(run_analyses(layer, groups, job.analyses, neighborhood), neighborhood.options)


class FrameJob:
    """The analyses that a call asks of a frame, checked before any work, and then their result.

    ``maps`` says which map each row is on: its group's, or in time that of its period too.
    """

    def __init__(self, layer: Layer, call: LocalCall, groups: Groups, maps: Ints) -> None:
        self._layer, self._frame, self._call, self._by = layer, layer.frame, call, groups.names
        names, options = call.read_columns(layer.frame, [*groups.names, call.time])
        self.analyses, share_classes = [], call.share_classes or not groups.names
        for prefix, inputs in call.inputs(names).items():
            sites = Sites.joint(layer, inputs, options, maps, call.reads)
            request = call.request([variable.scale for variable in sites.variables])
            self.analyses.append(Analysis(prefix, sites, request, share_classes))
        call.warn_of_unused_options([analysis.request for analysis in self.analyses])
        in_use = [*groups.names, *options, *(n for o in options.values() for n in o.other_columns)]
        self._stale = [
            stale_columns(layer.frame, analysis.prefix, analysis.request.possible_columns, in_use)
            for analysis in self.analyses
        ]
        for analysis in self.analyses:
            for prefix, scale in derived_prefixes(analysis.prefix, analysis.request).items():
                for kind in derived_kinds(scale):
                    stale_columns(layer.frame, prefix, kind.columns, in_use)
        self.rows = self.analyses[0].sites.rows

    def finish(
        self, results: Mapping[str, FrameColumns], neighborhood: Neighborhood, window: Name = None
    ) -> pd.DataFrame:
        """A copy of the frame, with the ``results`` under their prefixes and with the record."""
        made = {a.prefix: self._with_sample(*results[a.prefix]) for a in self.analyses}
        Effort.warn(
            (e for provenance in made.values() for e in provenance.efforts), self._call.inference
        )
        frame = self._frame.copy()
        for analysis, stale in zip(self.analyses, self._stale, strict=True):
            for prefix, derived in analysis.derived.items():
                for name, values in derived.items():
                    frame[prefix + name] = spread(values, analysis.sites.rows, len(frame))
            columns = results[analysis.prefix].columns
            attach(frame, analysis.request.columns, columns, analysis.prefix, stale)
        earlier, time = Record.on(self._frame), self._call.time
        local_record(earlier, made, neighborhood, self._by, time, window, len(frame)).put_on(frame)
        return frame

    def _with_sample(self, columns: Columns, provenance: Provenance) -> Provenance:
        sizes, scales = columns[NEIGHBORS.name], provenance.request.scales
        rows = np.flatnonzero(sizes >= 0)
        sizes = sizes if sizes.dtype.kind == "i" else sizes[rows].astype(np.int64)
        sample = sample_of(self._layer, rows, scales, self._by, sizes, self._call.time)
        return provenance._replace(sample=sample)
