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
    "sides": """
sides : bool, default False
    In the table of a bipartite graph, give each id as it stood in the input, and a column `side` of "left" or "right".
""",
    "top": """
top : int, optional
    Give the table only so many rows: those with the largest values, in falling order.
""",
    "by": """
by : str, optional
    A column of the input, perhaps followed by :day, :week, :month or :year. Each value or period then gets a graph
    of its own, from one reading. The result has `periods`, with each one's figures, and `plot(path)`, and its table
    begins with the column `period`.
""",
    "members": """
members : path, table or iterable of ids, optional
    Take only the graph among these vertices. Any table that streamcore wrote will do.
group : int, optional
    Take only the members whose `group`, `component`, `rank` or `query` is this.
members_encoding : str, optional
    The encoding of that file, where it cannot be guessed.
hops : int, default 0
    Add the vertices that are within so many steps of a member, along arcs in either direction.
largest_component : bool, default False
    Then take only the largest connected component.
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
    "weights default": """
weights_default : float, optional
    The weight of the vertices that `weights` leaves out. Without it, each must have one.
""",
    "model": """
model : {"ic", "lt"}, default "ic"
    How influence spreads: by independent cascade, or by linear threshold.
p : float, "wc" or "weight", default "wc"
    Each arc's probability: one number for all, one over the in-degree of the arc's head, or the edge's weight.
seed : int, default 0
    Of the random numbers. The same seed gives the same answer under any budget.
""",
    "sketches": """
sketches : path, optional
    Answer from the folder that `select_seeds` wrote with `save_sketches`, without sampling.
""",
    "audience": """
audience : path, table, mapping or iterable of ids, optional
    The vertices that count, or a value for each. The spread is then the value that is reached.
campaign_decimal, campaign_encoding : str, optional
    The decimal mark and the encoding of the files of vertices, values and costs, if the guess is wrong.
""",
    "block": """
block : path, table or iterable of ids, optional
    Vertices that never become active, such as the immune. Every other arc keeps its probability in the whole graph.
""",
    "reading": """
directed : bool, optional
    Keep the direction of edges. The default is False, but for a directed graph of networkx or igraph. This and the
    options down to `vertex_file` say how to read an input. A guess that may be wrong is a `StreamcoreWarning`.
format : str, optional
    "edges", "adjlist", "sif", "mtx", "konect", "metis", "dimacs", "webgraph", "graph-txt", "parquet", "arrow", "npy",
    "jsonl", "graphml", "gexf", "gml", "pajek" or "edge-index".
source_column, target_column : str or int, optional
    The columns with an edge's two ends: a name, or a position counted from 1.
source_scope, target_scope : str or int, optional
    The column within whose value that end's ids are unique. They are then written SCOPE:ID.
fold_case : bool, optional
    Whether ids that differ only in letter case are one vertex, in lower case. By default they are not, with a warning.
weight_column : str or int, optional
    The column to keep as edge weights. Without it, no weights are read.
delimiter : str, optional
    One character, "::", or "ctrl-a", "tab", "comma", "semicolon", "pipe" or "space".
header, comments, quotes : bool, optional
    Whether the first line names the columns, lines that begin with # or % are comments, and double quotes
    enclose fields.
encoding : str, optional
    Such as "utf-8", "utf-16" or "cp1251".
decimal : {".", ","}, optional
    The decimal mark of edge weights.
skip_lines : int, optional
    How many lines stand above the data.
where : str, optional
    Read only the rows for which this SQL condition holds, such as "day >= '2026-03-25' and amount > 500".
null : str or list of str, optional
    A field that equals this is empty.
on_bad_row : {"error", "skip"}, default "error"
    What a row that cannot be an edge does. Skipped rows add no vertex, and are counted in `skipped_rows`.
bipartite : bool, optional
    Whether the two ends are two kinds of thing, such as users and films. If so, ids become left:ID and right:ID.
reverse : bool, default False
    Turn every arc round.
repeats : {"max", "min", "sum", "count", "any"}, default "max"
    The weight of an edge that is listed more than once. "count" needs no weight column; "any" is 1 - prod(1 - p).
min_weight : float, optional
    Drop the edges that are lighter, after repeats are merged. Their vertices stay.
vertex_file : path, table or list, optional
    Vertices to keep even without an edge.
""",
    "resources": """
memory : str or int, optional
    The most by which the call may make the process grow: bytes, or a size such as "512MiB", "2GB" or "25%".
    The default is that of an open graph, or else half of what is free.
threads : int, optional
    The most threads to use. The default is one for each processor, and a few that wait for the disk where that helps.
scratch : path, optional
    The folder for temporary files. The default is the system's.
file_cache : {"auto", "off"}, default "auto"
    "off" keeps the input, the store and temporary files out of the system's file cache, and plans for that.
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


_SHARED["query reading"] = _SHARED["reading"]  # for calls in which `vertices` means the query
_SHARED["reading"] = _SHARED["reading"].replace("vertex_file :", "vertices, vertex_file :")


def documented(function: Function) -> Function:
    """Replace each line `<name>` of the docstring by the shared part of that name."""
    if function.__doc__ is not None:  # `python -OO` drops docstrings
        function.__doc__ = re.sub(
            r"(?m)^( *)<([a-z ]+)>$", lambda line: textwrap.indent(_SHARED[line[2]].strip(), line[1]), function.__doc__
        )
    return function
