"""Starting a job on a graph given in any form: open, stored, or still to be imported."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import copy
from pathlib import Path
from typing import Any, NamedTuple

from streamcore.formats.options import ImportOptions, calls_itself_directed, flag_of, with_weights_implied
from streamcore.formats.sources.names import paths_of
from streamcore.runtime.errors import OptionError, system_errors
from streamcore.runtime.job import Job, running
from streamcore.runtime.settings import Settings
from streamcore.store.format.manifest import is_store
from streamcore.store.graph import Graph, open_graph
from streamcore.store.options import QueryOptions, TableShape, split_options
from streamcore.store.properties import Properties
from streamcore.store.vertices.table import load_changed_vertices


class Needs(NamedTuple):
    """What a call asks of its graph, as the arguments of `working_on` say."""

    direction: str = ""
    weights: str = ""
    could_weigh: str = ""
    weights_as: ImportOptions | None = None

    def check_direction(self, directed: bool | None) -> None:
        if self.direction and not directed:
            raise OptionError(f"{self.direction} needs a directed graph. Import the edges with --directed.")

    def reading(self, given: ImportOptions) -> ImportOptions:
        return with_weights_implied({**(self.weights_as or {}), **given}, bool(self.weights))

    def warn_of_unused_weights(self, job: Job, imported: Graph, reading: ImportOptions) -> None:
        if imported.weighted and not (self.weights or self.weights_as) and "min_weight" not in reading:
            remedy = (
                f"give {self.could_weigh} to use them" if self.could_weigh else "--min-weight drops the light edges"
            )
            job.progress.warn(f"the edge weights are read but not used; {remedy}")


def opened_if_stored(graph: Any) -> Any:
    with system_errors():
        paths = paths_of(graph)
        return open_graph(paths[0]) if len(paths) == 1 and is_store(Path(paths[0])) else graph


def with_shape(graph: Graph, shape: TableShape | None) -> Graph:
    if shape and shape.sides and not Properties(graph).form.sides:
        raise OptionError("--sides is for a graph with two sides. Read the table with --bipartite, or leave it out.")
    graph._shape = shape or TableShape()
    return graph


@contextmanager
def working_on(
    graph: Any,
    options: QueryOptions,
    needs_direction: str = "",
    needs_weights: str = "",
    could_weigh: str = "",
    fresh: bool = False,
    first: Callable[[Job], None] | None = None,
    weights_as: ImportOptions | None = None,
    warn_of_stores: bool = True,
    shape: TableShape | None = None,
) -> Iterator[tuple[Job, Graph]]:
    """`needs_direction` and `needs_weights` name the option or command, if any, that needs a graph to have those.

    `could_weigh` names the option that would make the command use edge weights, if it has one that was not given.
    A warning says so; without `warn_of_stores`, only where this call has read the weights itself.
    `first` is done with the job before any import. `weights_as` says how to read a file's weights if no option does.
    """
    resources, reading = split_options(options)
    graph, needs = opened_if_stored(graph), Needs(needs_direction, needs_weights, could_weigh, weights_as)
    needs.check_direction(
        graph.directed if isinstance(graph, Graph) else reading.get("directed", calls_itself_directed(graph))
    )

    if isinstance(graph, Graph):
        if needs_weights and not graph.weighted:
            raise OptionError(
                f"{needs_weights} needs edge weights, and {graph.path} has none. Import it with --weight-column."
            )
        for name, value in reading.items():
            if name != "directed" or value != graph.directed:
                raise OptionError(
                    f"{flag_of(name)} says how to read a file, and {graph.path} is imported "
                    "already. Leave it out, or import the graph again."
                )
        graph = with_shape(copy(graph), shape)  # results read from it later, and an update moves the caller's own on
        with running(graph._settings.overridden(resources)) as job:
            job.fresh = fresh
            if first is not None:
                first(job)
            if could_weigh and graph.weighted and warn_of_stores:
                job.progress.warn(f"the graph's edge weights are not used; give {could_weigh} to use them")
            load_changed_vertices(job, graph)
            yield job, graph
        return

    from streamcore.formats.readers.dispatch import prepare_for
    from streamcore.ingest.importer import run_import  # only now, since its kernels take time to load

    prepare_for(graph)
    reading = needs.reading(reading)
    with running(Settings().overridden(resources)) as job:
        if first is not None:
            first(job)
        imported = with_shape(run_import(job, graph, None, False, reading), shape)
        needs.warn_of_unused_weights(job, imported, reading)
        job.measure()
        yield job, imported
