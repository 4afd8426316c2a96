"""What a command has to say: figures for --json, and lines for people."""

import argparse
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from streamcore.engine.result import TableResult
    from streamcore.influence.campaign import Audience
    from streamcore.influence.spread import Spread
    from streamcore.store.graph import Graph

REFUSED = 3  # the exit status where the budget or the disk is too small

_LISTED = 20


class Report(NamedTuple):
    figures: dict[str, Any]
    lines: list[str]
    status: int = 0


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def listed(names: Sequence[object], total: int = 0) -> str:
    """The first of `total` ids, quoted where a comma could be taken for the end of one."""
    texts = (str(name)[:40] for name in names[:_LISTED])
    return ", ".join(f'"{text}"' if "," in text else text for text in texts) + ", ..." * (
        max(total, len(names)) > min(len(names), _LISTED)
    )


def audience_line(audience: "Audience") -> str:
    return f"audience: {counted(audience.size, 'vertex', 'vertices')}, worth {audience.worth:,.6g} together"


def size_of(vertices: int, edges: int, directed: bool = False) -> str:
    return f"{counted(vertices, 'vertex', 'vertices')}, {counted(edges, 'arc' if directed else 'edge')}"


def describe_import(graph: "Graph") -> Report:
    figures = {
        "self_loops": graph.self_loops,
        "duplicates": graph.duplicates,
        "skipped_rows": graph.skipped_rows,
        "notes": graph.notes,
    }
    dropped = f"dropped {counted(graph.self_loops, 'self-loop')}"
    return Report(figures, [*graph.notes, f"{dropped}, merged {counted(graph.duplicates, 'repeated edge')}"])


def graph_report(graph: "Graph", figures: dict[str, Any], lines: list[str]) -> Report:
    """Tell of the import too, if there was one."""
    if graph._temporary is None:
        return Report(figures, lines)
    imported = describe_import(graph)
    return Report(figures | imported.figures, imported.lines + lines)


def table_report(
    result: "TableResult | Spread", args: argparse.Namespace, lines: list[str], figures: dict[str, Any] | None = None
) -> Report:
    """Write the table if it was asked for."""
    report = graph_report(result._graph, figures or result.to_dict(), lines)
    if args.output is not None:
        result.write(args.output, verbatim=args.verbatim)
        report.lines.append(f"wrote {args.output}")
    return report
