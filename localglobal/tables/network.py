"""A `Graph` from an edge list, a sparse matrix or a networkx graph."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from localglobal.core.arrays import Indices
from localglobal.core.errors import InputError
from localglobal.core.graph import Graph
from localglobal.tables.cells import count, listing, objects
from localglobal.tables.edges import Join
from localglobal.tables.ends import choose_ends
from localglobal.tables.frames import FrameTable
from localglobal.tables.ids import Roster
from localglobal.tables.remarks import Remarks
from localglobal.tables.selection import Names
from localglobal.tables.table import Table

_WEIGHTS = "Edge weights were ignored: every neighbour counts equally."


def is_networkx(edges: object) -> bool:
    return all(hasattr(edges, name) for name in ("is_directed", "edges", "nodes"))


def from_table(
    table: Table, source: Names, target: Names, roster: Roster, directed: bool, remarks: Remarks
) -> Graph:
    tail, heads = choose_ends(table, source, target, roster, remarks)
    if not isinstance(table, FrameTable):
        if not table.has_header:
            remarks.notes.append(f"{table.name} has no header, so its first row is data.")
    elif source is None and all(map(roster.names, ends := table.headers[:2])):
        remarks.warnings.append(
            f"The edge list's column names, {listing(ends)}, are ids. If they are an edge, read "
            "the file with header=None, or give its path."
        )
    sources, targets = Join(table, roster).read(tail, heads, remarks)
    return _simplify(len(roster.labels), sources, targets, directed, remarks)


def from_networkx(network: Any, roster: Roster, directed: bool | None, remarks: Remarks) -> Graph:
    edges = list(network.edges(data="weight", default=1))
    ends = {
        name: pd.Series(objects([edge[end] for edge in edges]), dtype=object)
        for end, name in enumerate(("source", "target"))
    }
    table = FrameTable(pd.DataFrame(ends), "the graph")
    table.row_word = "edge"
    sources, targets = Join(table, roster).read(0, [1], remarks)
    if any(edge[2] != 1 for edge in edges):
        remarks.notes.append(_WEIGHTS)
    n = len(roster.labels)
    if network.is_directed():
        return _simplify(n, sources, targets, directed is None or directed, remarks)
    graph = _simplify(n, sources, targets, False, remarks, mutual=True)
    if not directed:
        return graph
    remarks.notes.append("The graph is undirected, so each edge was taken in both directions.")
    return Graph.from_edges(n, *graph.adjacency.nonzero(), directed=True)


def from_matrix(matrix: Any, n: int, directed: bool, remarks: Remarks) -> Graph:
    if matrix.shape != (n, n):
        raise InputError(
            f"The adjacency matrix has shape {matrix.shape}, but there are {n:,} units. It needs "
            "one row and one column for each, in the table's order."
        )
    entries = sparse.coo_array(matrix)
    if not np.isfinite(entries.data).all():
        raise InputError("The adjacency matrix holds NaN or infinity. Use 1 for an edge, else 0.")
    stored = entries.data != 0
    if (entries.data[stored] != 1).any():
        remarks.notes.append(_WEIGHTS)
    remarks.notes.append("The matrix's rows were taken to be in the table's order.")
    return _simplify(n, entries.row[stored], entries.col[stored], directed, remarks)


def _simplify(
    n: int,
    sources: Indices,
    targets: Indices,
    directed: bool,
    remarks: Remarks,
    mutual: bool = False,
) -> Graph:
    """The simple graph on these pairs. `mutual` says that their order carries no meaning."""
    # One sort puts repeats side by side, and each edge beside its reverse.
    keys: Indices = np.minimum(sources, targets).astype(np.int64) * n + np.maximum(sources, targets)
    keys = (2 * keys + (sources > targets))[sources != targets]
    keys.sort()
    loops = len(sources) - len(keys)
    keys = _without_repeats(keys)
    arcs = len(keys)
    if loops:
        remarks.notes.append(f"Dropped {count(loops, 'self-loop')}.")
    if repeats := len(sources) - loops - arcs:
        remarks.notes.append(f"Merged {count(repeats, 'repeated edge')}.")
    if directed:
        return Graph.from_edges(n, sources, targets, directed=True)
    keys = _without_repeats(keys >> 1)
    both_ways = arcs - len(keys)
    if both_ways:
        remarks.notes.append(f"Merged {count(both_ways, 'reciprocal pair')} into one edge each.")
    if len(keys) > both_ways and not mutual:
        remarks.notes.append(
            f"Took {count(len(keys) - both_ways, 'edge')} listed in one direction only as mutual; "
            "--directed keeps the direction."
        )
    return Graph.from_edges(n, (keys // n).astype(np.int32), (keys % n).astype(np.int32))


def _without_repeats(ordered: Indices) -> Indices:
    first = np.ones(len(ordered), dtype=bool)
    first[1:] = ordered[1:] != ordered[:-1]
    return ordered[first]
