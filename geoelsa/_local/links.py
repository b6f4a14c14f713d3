"""The links between the sites of a result, found again from its record."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Bools, Ints, compact, positions_by_code
from .._core.errors import GeoElsaError, held_warnings, warn
from .._core.kernels import formula, kernel
from .._frames.groups import Groups, count_repeats, group_rows, separating_column
from .._frames.kinds import NEIGHBORS
from .._frames.layer import Layer, Resolved
from .._frames.origins import Origin
from .._frames.places import find_places
from .._frames.record import Call, NeighborRule, Record, recorded_labels
from .._frames.sample import require_same_crs, require_whole_maps
from .._frames.weights import matrix_among
from .._frames.words import describe_neighborhood
from .._neighbors.blocks import Neighbors, Stored, submatrix
from .._neighbors.graphs import Weights
from .._neighbors.nearest import kd_tree
from .._neighbors.options import TOUCHING, Neighborhood
from .._neighbors.search import find_neighbors


class Links:
    """Who neighbours whom among some rows of a result, within each group and period."""

    def __init__(self, layer: Layer, origin: Origin, sites: Ints, weights: Weights | None) -> None:
        self._layer, self._sites, self._times = layer, sites, list[Any]()
        record, self._own = Record.on(layer.frame), origin.call if weights is None else None
        call = origin.call or (record.latest if record and not origin.kind else None)
        by = self._recorded_groups(call) if call else self._evident_groups()
        self._groups, self.names = Groups(layer, by), by + self._times
        if weights is not None:
            self.neighborhood = Neighborhood.parse(weights=weights)
        elif call:
            self.neighborhood = as_neighborhood(call.neighborhood)
            require_same_crs(layer.frame, call, "clusters")
        elif origin.kind and not origin.kind.is_of_whole_frame:  # whose cells touch
            self.neighborhood = self._evident_rule(layer.frame.get(origin.prefix + NEIGHBORS.name))
        else:
            self.neighborhood = Neighborhood()

    def components(self, kinds: Ints) -> Ints:
        """For each row, one row of those that a chain of links within its kind joins it to."""
        roots = np.arange(len(kinds))
        for rows, neighbors in self._in_time() if self._times else self._in_space(kinds >= 0):
            for piece in neighbors.pieces:
                for block in neighbors.blocks(piece):
                    _join(rows, block.sites, block.starts, block.others, kinds, roots)
        while ((above := roots[roots]) != roots).any():
            roots = above
        return roots

    def _require_whole(self) -> None:
        if self._own:
            require_whole_maps(self._layer.frame, self._own, self._sites, "clusters")

    def _members(self) -> list[Ints]:
        codes = self._groups.codes[self._sites]
        return [
            self._sites[members] for members in positions_by_code(codes, len(self._groups.labels))
        ]

    def _in_space(self, chosen: Bools) -> Iterator[tuple[Ints, Neighbors]]:
        layer = self._layer
        resolved = layer.resolve(self.neighborhood, self._sites)
        rule = self.neighborhood = resolved.options
        # Under these rules a link does not depend on the other sites, so those need no search.
        is_pairwise = not (rule.islands or rule.k) and (
            rule.contiguity in TOUCHING or rule.distance
        )
        if not is_pairwise:
            self._require_whole()
        for rows in self._members():
            if np.count_nonzero(chosen[rows]) > 1:
                rows = rows[chosen[rows]] if is_pairwise else rows
                yield rows, find_neighbors(layer.geometry(rows), resolved.among(rows))

    def _in_time(self) -> Iterator[tuple[Ints, Neighbors]]:
        """With a window, it is the places that have neighbours, whichever of them report."""
        self._require_whole()
        layer, periods = self._layer, group_rows(self._layer.frame, self._times)[0]
        with held_warnings():  # the analysis has given them
            places, shapes = find_places(layer.frame, periods, self.names)
        once = layer.part(shapes)
        resolved = once.resolve(self.neighborhood, compact(places[self._sites])[1])
        for rows in self._members():
            codes, distinct = compact(places[rows])
            if len(distinct) > 1:
                links = matrix_among(once, distinct, resolved)[0]
                for now in positions_by_code(periods[rows], periods.max() + 1):
                    yield rows[now], Stored(submatrix(links, codes[now]))

    def _recorded_groups(self, call: Call) -> list[Any]:
        known = recorded_labels(self._layer.frame)
        names = [*call.by, *([] if call.window is None else call.times)]
        if lost := [name for name in names if name not in known]:
            raise GeoElsaError(
                f"The result was made for each {lost[0]!r}, and the frame no longer has that "
                "column. Keep it, so that clusters stay within their groups."
            )
        self._times = [known[name] for name in names[len(call.by) :]]
        return [known[name] for name in call.by]

    def _evident_groups(self) -> list[Any]:
        """Without a record: the column that takes apart the rows which repeat a place."""
        sample, places = self._layer.geometry(self._sites).places()
        if 2 * count_repeats(places) <= len(sample):
            return []
        name = separating_column(self._layer.frame, self._sites[sample], places, 0 * places)
        if name is None:
            raise GeoElsaError(
                "Most places have several rows, and no one column tells them apart. Select the "
                "rows of one group or period first."
            )
        warn(f"Most places have several rows, so each {name!r} has clusters of its own.")
        return [name]

    def _evident_rule(self, counts: pd.Series | None) -> Neighborhood:
        """Without a record: a rule that gives each site the number of neighbours that it had."""
        layer, lost = self._layer, "This result has lost the record of its neighbourhood"
        if counts is None:
            raise GeoElsaError(f"{lost}. Pass weights=, which .elsa.weights(...) builds.")
        sizes = counts.fillna(0).to_numpy(np.int64)
        groups = [rows for rows in self._members() if len(rows) > 1]
        for rule in self._candidates(groups, sizes):
            matrices = (matrix_among(layer, rows, Resolved(rule))[0] for rows in groups)
            if all(
                (np.diff(m.indptr) == sizes[r]).all() for m, r in zip(matrices, groups, strict=True)
            ):
                warn(f"{lost}. Clusters join {_in_words(rule)}, which fit its column 'neighbors'.")
                return rule
        raise GeoElsaError(
            f"{lost}, and no usual one fits its column 'neighbors'. Pass weights=, which "
            ".elsa.weights(...) builds. Among files, GeoPackage and Parquet keep the record."
        )

    def _candidates(self, groups: list[Ints], sizes: Ints) -> Iterator[Neighborhood]:
        layer = self._layer
        if layer.geometry(self._sites).kinds != {"points"}:
            yield from (Neighborhood(contiguity=rule) for rule in TOUCHING)
        yield Neighborhood(k=max(int(sizes[self._sites].min()), 1), is_default=True)
        longest = 0.0  # of the links, if each site's neighbours are its nearest
        for rows in groups:
            points, counts = layer.geometry(rows).points, np.minimum(sizes[rows], len(rows) - 1)
            tree = kd_tree(np.column_stack(points.axes))
            for size in np.unique(counts).tolist():
                sites = np.flatnonzero(counts == size)
                last = tree.query(tree.data[sites], [size + 1])[1][:, 0]
                longest = max(longest, points.distances(sites, points, last).max())
        if longest := float(f"{longest * (1 + 1e-9):.10g}"):
            yield Neighborhood.parse(distance=f"{longest} m" if layer.space.geod else longest)
        yield from (Neighborhood(contiguity=rule) for rule in ("delaunay", "gabriel"))


@kernel
def _join(rows: Ints, sites: Ints, starts: Ints, others: Ints, kinds: Ints, roots: Ints) -> None:
    """Union and find, so that the links can be forgotten block by block."""
    for i in range(len(sites)):
        row = rows[sites[i]]
        for pair in range(starts[i], starts[i + 1] if kinds[row] >= 0 else 0):
            if kinds[rows[others[pair]]] == kinds[row]:
                ours, theirs = _root(row, roots), _root(rows[others[pair]], roots)
                roots[max(ours, theirs)] = min(ours, theirs)


@formula
def _root(row: int, roots: Ints) -> int:
    while roots[row] != row:
        roots[row] = roots[roots[row]]
        row = roots[row]
    return row


def _in_words(rule: Neighborhood) -> str:
    return describe_neighborhood(NeighborRule.of(rule))


def as_neighborhood(rule: NeighborRule) -> Neighborhood:
    """The options that a record has. The cells of a surface neighbour those that they touch."""
    if rule.weights:
        raise GeoElsaError(
            "The result was made with weights of your own, which it does not keep. Pass them as "
            "weights= again."
        )
    recorded = Neighborhood.parse(
        distance=rule.distance,
        min_distance=rule.min_distance,
        k=rule.k,
        contiguity=rule.contiguity,
        tolerance=rule.tolerance,
        islands=rule.islands,
    )
    return replace(recorded, is_default=True)  # k may be more than there are sites
