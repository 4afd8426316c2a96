"""Which reading options an update may have, and what they mean beside those of the store's import."""

from streamcore.formats.form import Form
from streamcore.formats.options import ImportOptions, flag_of
from streamcore.ingest.repeats import Merging
from streamcore.runtime.errors import OptionError
from streamcore.store.graph import Graph
from streamcore.store.properties import Properties

_LONGEST_LABEL = 200  # every command reads the manifest, which has them all


def check_reading(graph: Graph, options: ImportOptions) -> None:
    again = "Leave {} out, or import the graph again."
    if options.get("directed", graph.directed) != graph.directed:
        raise OptionError(f"{graph.path} is {'un' * (not graph.directed)}directed, and so are its updates.")
    if options.get("reverse") and not graph.directed:
        raise OptionError(f"{graph.path} is undirected, so it has no arcs to turn round. {again.format('--reverse')}")
    form = Properties(graph).form  # an early store has none, and may have sides
    if options.get("bipartite") and not form.sides and (form != Form() or not Properties(graph).text_ids):
        raise OptionError(f"{graph.path} does not have two sides. {again.format('--bipartite')}")
    for name in ("weight_column", "repeats", "min_weight"):
        if name in options and not graph.weighted:
            raise OptionError(f"{graph.path} has no edge weights. {again.format(flag_of(name))}")


def check_subtracting(graph: Graph, given: ImportOptions) -> None:
    stored = Properties(graph).form.meaning().get("repeats")
    if stored not in ("count", "sum") or given.get("repeats", stored) not in ("count", "sum"):
        raise OptionError(
            f"--subtract needs a store that was imported with --repeats count or sum, and {graph.path} does not know "
            "how many rows an edge has. Import it again so, or take whole edges out with --remove."
        )


def checked_label(label: object) -> str | None:
    if label is None or (isinstance(label, str) and 0 < len(label) <= _LONGEST_LABEL):
        return label
    raise OptionError(f"--label must be text of 1 to {_LONGEST_LABEL} characters, such as a date.")


def merging_of(graph: Graph, given: ImportOptions) -> tuple[Merging, Merging]:
    """How the added rows are merged with each other, and how they are then merged with the store's edges."""
    stored = Properties(graph).form.meaning()
    rule, least = given.get("repeats") or stored.get("repeats") or "max", stored.get("min_weight")
    if rule == "count" and "weight_column" in given:
        rule = "sum"
    if rule == "max":  # a light row can change no edge
        return Merging(rule, given.get("min_weight", least)), Merging(rule)
    if given.get("min_weight", least) != least:
        raise OptionError(
            f"With --repeats {rule}, another --min-weight than the import's would change edges that {graph.path} "
            "has or has dropped. Leave it out, or import the graph again."
        )
    return Merging(rule), Merging(rule, least)
