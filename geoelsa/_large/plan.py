"""Build a Dask graph by plain calls.

``dask.delayed`` would do, but it copies the graph at every call and looks inside every argument.
"""

import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import dask
import numpy as np
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph


@dataclass(frozen=True)
class Pending:
    """The result of a task."""

    key: Any


def _keys(argument: Any) -> Any:
    """Those of a pending result or of a list of them; None for anything else."""
    if isinstance(argument, Pending):
        return argument.key
    is_pending = isinstance(argument, list) and argument and isinstance(argument[0], Pending)
    return [pending.key for pending in argument] if is_pending else None


class _Step:
    """A function with its fixed arguments, kept out of Dask's sight."""

    def __init__(self, function: Callable[..., Any], fixed: dict[int, Any], count: int) -> None:
        self._function, self._fixed, self._count = function, fixed, count

    def __call__(self, *results: Any) -> Any:
        given = iter(results)
        places = range(self._count)
        return self._function(
            *(self._fixed[i] if i in self._fixed else next(given) for i in places)
        )


class Plan:
    def __init__(self) -> None:
        self._name = uuid.uuid4().hex
        self._tasks: dict[Any, Any] = {}
        self._sources: dict[int, Any] = {}

    def take(self, collections: Sequence[Delayed]) -> list[Pending]:
        for delayed in collections:
            self._sources[id(delayed.dask)] = delayed.dask
        return [Pending(collection.key) for collection in collections]

    def call(self, function: Callable[..., Any], *arguments: Any) -> Pending:
        keys = [_keys(argument) for argument in arguments]
        fixed = {place: arguments[place] for place, task in enumerate(keys) if task is None}
        key = (f"{function.__name__.strip('_')}-{self._name}", len(self._tasks))
        step = _Step(function, fixed, len(arguments))
        self._tasks[key] = (step, *(key for key in keys if key is not None))
        return Pending(key)

    def _graph(self) -> HighLevelGraph:
        tasks = {key: task for source in self._sources.values() for key, task in source.items()}
        return HighLevelGraph.from_collections(self._name, tasks | self._tasks)

    def arrays(self, blocks: Mapping[str, Mapping[Any, Pending]], chunks: Any) -> dict[str, Any]:
        """A lazy array of floats for each name, from its blocks by their places."""
        import dask.array as da

        shared, arrays = self._graph(), {}
        for word, by_place in blocks.items():
            name = f"{word}-{self._name}"
            layer = {(name, *place): (np.asarray, block.key) for place, block in by_place.items()}
            graph = HighLevelGraph(
                {**shared.layers, name: layer}, {self._name: set(), name: {self._name}}
            )
            arrays[word] = da.Array(graph, name, chunks, meta=np.empty((0,) * len(chunks)))
        return arrays

    def persist(self, results: Sequence[Pending]) -> list[Delayed]:
        """Start computing, and keep each result where it is made. A lost one is made again."""
        graph = self._graph().cull({result.key for result in results})
        name = next(iter(graph.layers))
        return list(
            dask.persist(
                *(Delayed(result.key, graph, layer=name) for result in results),
                optimize_graph=False,
            )
        )

    def compute(self, results: Sequence[Pending]) -> list[Any]:
        """Bring small results here."""
        key = self.call(list, list(results)).key
        return Delayed(key, self._graph(), layer=self._name).compute()
