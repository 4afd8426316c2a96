"""Starting a job on a graph given in any form: open, stored, or still to be imported."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import copy
from pathlib import Path
from typing import Any

from streamcore.formats.options import ImportOptions, calls_itself_directed, flag_of, with_weights_implied
from streamcore.runtime.errors import OptionError, system_errors
from streamcore.runtime.job import Job, running
from streamcore.runtime.settings import Settings
from streamcore.store.format.manifest import is_store
from streamcore.store.graph import Graph, open_graph
from streamcore.store.options import QueryOptions, split_options
from streamcore.store.vertices.table import load_changed_vertices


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
) -> Iterator[tuple[Job, Graph]]:
    """`needs_direction` and `needs_weights` name the option or command, if any, that needs a graph to have those.

    `could_weigh` names the option that would make the command use edge weights, if it has one that was not given.
    A warning says so; without `warn_of_stores`, only where this call has read the weights itself.
    `first` is done with the job before any import. `weights_as` says how to read a file's weights if no option does.
    """
    resources, reading = split_options(options)
    with system_errors():
        if isinstance(graph, str | os.PathLike) and is_store(Path(graph)):
            graph = open_graph(graph)
    directed = graph.directed if isinstance(graph, Graph) else reading.get("directed", calls_itself_directed(graph))
    if needs_direction and not directed:
        raise OptionError(f"{needs_direction} needs a directed graph. Import the edges with --directed.")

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
        graph = copy(graph)  # results read from it later, and an update moves the caller's own on
        with running(graph._settings.overridden(resources)) as job:
            job.fresh = fresh
            if first is not None:
                first(job)
            if could_weigh and graph.weighted and warn_of_stores:
                job.progress.warn(f"the graph's edge weights are not used; give {could_weigh} to use them")
            load_changed_vertices(job, graph)
            yield job, graph
        return

    from streamcore.ingest.importer import run_import  # only now, since its kernels take time to load

    reading = with_weights_implied({**(weights_as or {}), **reading}, bool(needs_weights))
    with running(Settings().overridden(resources)) as job:
        if first is not None:
            first(job)
        imported = run_import(job, graph, None, False, reading)
        if imported.weighted and not (needs_weights or weights_as) and "min_weight" not in reading:
            remedy = f"give {could_weigh} to use them" if could_weigh else "--min-weight drops the light edges"
            job.progress.warn(f"the edge weights are read but not used; {remedy}")
        job.measure()
        yield job, imported
