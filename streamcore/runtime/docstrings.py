"""The parts that public calls' docstrings share, so that `help()` lists every option and each is described once."""

import re
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

_SHARED = {
    "graph": """
graph : Graph, path or object
    An open graph, a store's path, or anything that `import_graph` reads, which is then imported into scratch
    space first.
""",
    "store": """
store : Graph or path
    An open graph, or the folder that `import_graph` wrote.
""",
    "fresh": """
fresh : bool, default False
    Compute anew whatever is kept with the store.
""",
    "mode": """
mode : {"undirected", "in", "out", "total"}, default "undirected"
    Which neighbors count towards a degree in a directed graph. "total" counts a mutual neighbor twice.
""",
    "cluster": """
cluster : str, optional
    A Dask scheduler's address, or "local:N" to start N workers on this machine. The answer is the same.
client : dask.distributed.Client, optional
    A client of your own, in place of `cluster`.
""",
    "weights file": """
weights_decimal, weights_encoding : str, optional
    The decimal mark and the encoding of a file of weights, where they cannot be guessed.
""",
    "diffusion": """
model : {"ic", "lt"}, default "ic"
    How influence spreads: by independent cascade, or by linear threshold.
p : float, "wc" or "weight", default "wc"
    Each arc's probability: one number for all, one over the in-degree of the arc's head, or the edge's weight.
seed : int, default 0
    Of the random numbers. The same seed gives the same answer under any budget.
sketches : path, optional
    Answer from the folder that `select_seeds` wrote with `save_sketches`, without sampling.
""",
    "reading": """
directed : bool, default False
    Keep the direction of edges. This and the options down to `decimal` say how to read an input, and each is
    guessed unless it is given.
format : str, optional
    "edges", "adjlist", "mtx", "konect", "metis", "dimacs", "webgraph", "graph-txt", "parquet" or "arrow".
source_column, target_column : str or int, optional
    The columns with an edge's two ends: a name, or a position counted from 1.
weight_column : str or int, optional
    The column to keep as edge weights. Without it, no weights are read.
delimiter : str, optional
    One character, or "tab", "comma", "semicolon", "pipe" or "space".
header, comments, quotes : bool, optional
    Whether the first line names the columns, lines that begin with # or % are comments, and double quotes
    enclose fields.
encoding : str, optional
    Such as "utf-8", "utf-16" or "cp1251".
decimal : {".", ","}, optional
    The decimal mark of edge weights.
""",
    "resources": """
memory : str or int, optional
    The most by which the call may make the process grow: bytes, or a size such as "512MiB", "2GB" or "25%".
    The default is that of an open graph, or else half of what is free.
threads : int, optional
    The most threads to use. The default is one for each processor.
scratch : path, optional
    The folder for temporary files. The default is the system's.
progress : bool, default False
    Show progress on standard error.
""",
    "errors": """
OptionError
    If an argument has a value that cannot be used.
InputError
    If an input is missing, malformed or ambiguous. The message names the file and the line.
StoreError
    If a store is missing or damaged, or was written by a newer streamcore.
BudgetError, DiskError
    If `memory` or the disk is too small. The message says what would be enough.
""",
    "cluster errors": """
ClusterError
    If the cluster cannot be reached, or its workers cannot do the work.
""",
}


def documented(function: Function) -> Function:
    """Replace each line `<name>` of the docstring by the shared part of that name."""
    if function.__doc__ is not None:  # `python -OO` drops docstrings
        function.__doc__ = re.sub(
            r"(?m)^( *)<([a-z ]+)>$", lambda line: textwrap.indent(_SHARED[line[2]].strip(), line[1]), function.__doc__
        )
    return function
