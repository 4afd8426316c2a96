"""What a command has to say: figures for --json, and lines for people."""

import argparse
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from streamcore.engine.result import TableResult
    from streamcore.store.graph import Graph


class Report(NamedTuple):
    figures: dict[str, Any]
    lines: list[str]


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def size_of(vertices: int, edges: int, directed: bool = False) -> str:
    return f"{counted(vertices, 'vertex', 'vertices')}, {counted(edges, 'arc' if directed else 'edge')}"


def describe_import(graph: "Graph") -> Report:
    figures = {"self_loops": graph.self_loops, "duplicates": graph.duplicates, "notes": graph.notes}
    dropped = f"dropped {counted(graph.self_loops, 'self-loop')}"
    return Report(figures, [*graph.notes, f"{dropped}, merged {counted(graph.duplicates, 'repeated edge')}"])


def table_report(
    result: "TableResult", args: argparse.Namespace, lines: list[str], figures: dict[str, Any] | None = None
) -> Report:
    """Write the table if it was asked for, and tell of the import if there was one."""
    figures = figures or result.to_dict()
    if result._graph._temporary is not None:
        imported = describe_import(result._graph)
        figures, lines = {**figures, **imported.figures}, imported.lines + lines
    if args.output is not None:
        result.write(args.output, verbatim=args.verbatim)
        lines = [*lines, f"wrote {args.output}"]
    return Report(figures, lines)
