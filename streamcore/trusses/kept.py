"""Levels that are kept with a generation of a store. An update makes a new generation, which has none."""

from contextlib import suppress

import numpy as np
import pyarrow as pa

from streamcore.formats.arrays import required, table_of, to_numpy
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.errors import StoreError
from streamcore.runtime.job import Job
from streamcore.runtime.tuning import TUNING
from streamcore.store.graph import Graph
from streamcore.store.properties import Properties
from streamcore.store.results.tables import Bundle, bundle_folders, writing_bundle
from streamcore.store.results.vertex_values import kept_folder

_NAME, _TABLE, _VERSION = "trusses", "edges", 1
_SCHEMA = required(truss=pa.uint32())


def keep_levels(job: Job, graph: Graph, levels: SpillArray) -> None:
    if not Properties(graph).is_temporary:
        with suppress(OSError), writing_bundle(job, kept_folder(graph), _NAME) as bundle:  # read-only, or full
            table = bundle.table(_TABLE, _SCHEMA, 4 * TUNING.batch_rows)
            for _, batch in levels.parts():
                table.add(table_of(_SCHEMA, batch + np.uint32(2)))
            bundle.metadata = {"version": _VERSION, "generation": Properties(graph).generation}


def recall_levels(job: Job, graph: Graph) -> SpillArray | None:
    edges = Properties(graph).arcs() // 2
    for folder in [] if job.fresh else bundle_folders(kept_folder(graph), _NAME):
        with suppress(StoreError, OSError):  # damaged, or replaced meanwhile: they are computed again
            bundle, levels = Bundle(folder), SpillArray(job, np.uint32)
            if bundle.is_of(Properties(graph).generation, [_VERSION]) and bundle.row_count(_TABLE) == edges:
                for rows in bundle.rows(job, _TABLE, _SCHEMA, 0, edges):
                    levels.append(to_numpy(rows["truss"], np.uint32) - np.uint32(2))
                return levels
    return None
