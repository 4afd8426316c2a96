"""Writers of each format, from its specification, for graphs on the vertices 0 to n - 1."""

import json
import random

import networkx as nx
import pyarrow as pa
import pyarrow.feather as feather
import pyarrow.parquet as pq


def random_arcs(seed, most=25):
    """A vertex count and sorted distinct arcs, with runs and similar lists as web graphs have."""
    rng = random.Random(seed)
    count = rng.randint(1, most)
    lists = []
    for _ in range(count):
        start = rng.randrange(count)
        mine = set(range(start, min(count, start + rng.randint(0, 6)))) | {rng.randrange(count)}
        if lists and rng.random() < 0.5:
            mine |= {v for v in rng.choice(lists[-3:]) if rng.random() < 0.8}
        lists.append(sorted(mine) if rng.random() < 0.8 else [])
    return count, [(u, v) for u, successors in enumerate(lists) for v in successors]


def successors(count, arcs):
    return [[v for u, v in arcs if u == vertex] for vertex in range(count)]


def weight(u, v):
    return (min(u, v) * 31 + max(u, v) + 1) / 8


def lines(path, rows):
    path.write_text("".join(" ".join(map(str, row)) + "\n" for row in rows))
    return path


def entries(arcs, *tag):
    return [(*tag, u + 1, v + 1, weight(u, v)) for u, v in arcs]


def matrix_market(folder, count, arcs):
    head = [["%%MatrixMarket matrix coordinate real general"], ["% made up"], [count, count, len(arcs)]]
    return lines(folder / "g.mtx", head + entries(arcs))


def konect(folder, count, arcs):
    return lines(folder / "out.g", [["% asym weighted"], ["%", len(arcs), count, count], *entries(arcs)])


def dimacs(folder, count, arcs):
    return lines(folder / "g.txt", [["c made up"], ["p sp", count, len(arcs)], ["c"], *entries(arcs, "a")])


def metis(folder, count, arcs):
    """With a size, two vertex weights and edge weights. The arcs must be symmetric and have no loops."""
    rows = [
        [1, 5, 6, *(x for v in mine for x in (v + 1, weight(u, v)))] for u, mine in enumerate(successors(count, arcs))
    ]
    return lines(folder / "g.graph", [["% made up"], [count, len(arcs) // 2, 111, 2], *rows])


def adjacency_list(folder, count, arcs):
    return lines(folder / "g.adjlist", [["#made up"], *([u, *mine] for u, mine in enumerate(successors(count, arcs)))])


def graph_text(folder, count, arcs):
    return lines(folder / "g.graph-txt", [[count], *successors(count, arcs)])


def edge_table(arcs):
    columns = {"weight": [weight(*arc) for arc in arcs], "dst": [v for _, v in arcs], "src": [u for u, _ in arcs]}
    return pa.table(columns, pa.schema({"weight": pa.float64(), "dst": pa.int32(), "src": pa.uint64()}))


def csv(folder, count, arcs):
    rows = [f'"{weight(u, v)}";{v};"a ""b""\r\n;c"; {u}'.replace(".", ",") for u, v in arcs]
    (folder / "g.csv").write_text("\r\n".join(["Weight;Target;Note;Source", "0,5;0;;0", *rows]), "utf-16", newline="")
    return folder / "g.csv"


def parquet(folder, count, arcs):
    pq.write_table(edge_table(arcs), folder / "g.parquet", row_group_size=17)
    return folder / "g.parquet"


def arrow(folder, count, arcs):
    feather.write_feather(edge_table(arcs), folder / "g.arrow", ["lz4", "uncompressed"][count % 2], chunksize=17)
    return folder / "g.arrow"


def gamma(value):
    digits = bin(value + 1)[3:]
    return "0" * len(digits) + "1" + digits


def zeta(value, k):
    height = ((value + 1).bit_length() - 1) // k
    low = 1 << height * k
    short = value + 1 - low < low
    width = height * k + k - short
    return "0" * height + "1" + (format(value + 1 - low * short, f"0{width}b") if width else "")


def natural(value):
    return 2 * value if value >= 0 else -2 * value - 1


def webgraph(folder, count, arcs):
    rng = random.Random(len(arcs))
    window, shortest, k = rng.choice([0, 1, 7]), rng.choice([0, 2, 4]), rng.choice([1, 3, 5])
    lists, bits = successors(count, arcs), ""
    for vertex, mine in enumerate(lists):
        bits += gamma(len(mine))
        if not mine:
            continue
        reference = rng.randint(0, min(window, vertex))
        bits += ("0" * reference + "1") * (window > 0)
        if reference:
            blocks = [0]
            for successor in lists[vertex - reference]:
                if (successor in mine) != (len(blocks) % 2 == 1):
                    blocks.append(0)
                blocks[-1] += 1
            bits += gamma(len(blocks) - 1) + "".join(gamma(n - (i > 0)) for i, n in enumerate(blocks[:-1]))
            mine = [v for v in mine if v not in lists[vertex - reference]]
        if mine and shortest:
            starts = [v for v in mine if v - 1 not in mine]
            runs = [range(v, next(w for w in range(v, count + 1) if w not in mine)) for v in starts]
            runs = [run for run in runs if len(run) >= shortest]
            bits += gamma(len(runs))
            for index, run in enumerate(runs):
                bits += gamma(run.start - runs[index - 1].stop - 1 if index else natural(run.start - vertex))
                bits += gamma(len(run) - shortest)
            mine = [v for v in mine if not any(v in run for run in runs)]
        for index, v in enumerate(mine):
            bits += zeta(v - mine[index - 1] - 1 if index else natural(v - vertex), k)
    bits += "0" * (-len(bits) % 8)
    (folder / "g.graph").write_bytes(int(bits, 2).to_bytes(len(bits) // 8))
    (folder / "g.properties").write_text(
        f"#made up\nnodes={count}\narcs={len(arcs)}\nwindowsize={window}\nminintervallength={shortest}\n"
        f"zetak={k}\nversion=0\ncompressionflags=\n"
    )
    return folder / "g.graph"


def json_lines(folder, count, arcs):
    rows = [{"note": [{"source": '"x'}], "weight": weight(u, v), "source": u, "target": str(v)} for u, v in arcs]
    return lines(folder / "g.jsonl", [[json.dumps(row)] for row in rows])


def _network(count, arcs):
    graph = nx.DiGraph()
    graph.add_nodes_from(range(count))
    graph.add_weighted_edges_from((u, v, weight(u, v)) for u, v in arcs)
    return graph


def graphml(folder, count, arcs):
    nx.write_graphml(_network(count, arcs), folder / "g.xml")
    return folder / "g.xml"


def gexf(folder, count, arcs):
    nx.write_gexf(_network(count, arcs), folder / "g.gexf")
    return folder / "g.gexf"


def gml(folder, count, arcs):
    nx.write_gml(_network(count, arcs), folder / "g.gml")
    return folder / "g.gml"


def pajek(folder, count, arcs):
    nx.write_pajek(_network(count, arcs), folder / "g.net")
    return folder / "g.net"
