"""A `Graph` from an edge list, a sparse matrix or a networkx graph."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from localglobal.core.arrays import Array, Indices
from localglobal.core.errors import InputError
from localglobal.core.graph import Graph
from localglobal.core.places import Distances
from localglobal.tables.cells import count, listing, objects
from localglobal.tables.description import Description
from localglobal.tables.edges import Join, Pairs
from localglobal.tables.ends import choose_ends
from localglobal.tables.files import open_table
from localglobal.tables.frames import FrameTable
from localglobal.tables.ids import Roster
from localglobal.tables.layout import Expected
from localglobal.tables.remarks import Remarks
from localglobal.tables.selection import select_one
from localglobal.tables.table import Table

_WEIGHTS = "Edge weights were ignored: every neighbour counts equally. --edge-weight uses them."


def read_network(
    edges: Any, units: Table, n: int, roster: Roster | None, stated: Description, remarks: Remarks
) -> Graph:
    directed, mutual = bool(stated.directed), False
    if isinstance(edges, Graph):
        if _measures(stated):
            raise InputError("A Graph has its own weights. Leave out edge_weight and distance.")
        return edges
    if sparse.issparse(edges):
        pairs = _from_matrix(edges, n, stated, remarks)
    elif roster is None:
        raise InputError(
            f"{units.name} has no column called id, and edges are joined to units by id. Name "
            "that column with --id."
        )
    elif all(hasattr(edges, name) for name in ("is_directed", "edges", "nodes")):
        mutual = not edges.is_directed()
        if mutual and directed:
            remarks.notes.append(
                "The graph is undirected, so each edge was taken in both directions."
            )
            edges = edges.to_directed(as_view=True)
        directed = directed or (not mutual and stated.directed is None)
        pairs = _from_networkx(edges, roster, stated, remarks)
    else:
        expected = Expected(stated.edge_columns, roster.resembles, units.sheet)
        options = stated.encoding, stated.decimal, stated.sheets[1]
        table = open_table(_framed(edges), "the edge list", expected, *options)
        pairs = _from_table(table, roster, stated, remarks)
    return _graph(n, pairs, stated.radius, directed, mutual, remarks)


def _measures(stated: Description) -> dict[str, str]:
    named = {"weight": stated.edge_weight, "distance": stated.distance}
    return {measure: name for measure, name in named.items() if name is not None}


def _framed(edges: Any) -> Any:
    """A list or an array of pairs as a DataFrame; anything else as it is."""
    if not isinstance(edges, list | tuple | np.ndarray):
        return edges
    pairs = edges if isinstance(edges, np.ndarray) else np.array(edges, dtype=object)
    if pairs.size and pairs.shape[1:] != (2,):
        raise InputError(
            "A list or array of edges must hold pairs of ids. Give an adjacency matrix as "
            "scipy.sparse.csr_array(matrix)."
        )
    return pd.DataFrame(pairs.reshape(-1, 2))


def _from_table(table: Table, roster: Roster, stated: Description, remarks: Remarks) -> Pairs:
    flags = {"weight": "--edge-weight", "distance": "--distance"}
    measures = {m: select_one(table, name, flags[m]) for m, name in _measures(stated).items()}
    tail, heads = choose_ends(table, stated, list(measures.values()), roster, remarks)
    if not isinstance(table, FrameTable):
        if not table.has_header:
            remarks.notes.append(f"{table.name} has no header, so its first row is data.")
    elif stated.source is None and all(map(roster.names, ends := table.headers[:2])):
        remarks.warnings.append(
            f"The edge list's column names, {listing(ends)}, are ids. If they are an edge, read "
            "the file with header=None, or give its path."
        )
    return Join(table, roster).read(tail, heads, measures, remarks)


def _from_networkx(network: Any, roster: Roster, stated: Description, remarks: Remarks) -> Pairs:
    edges, measures = list(network.edges(data=True)), _measures(stated)
    columns = {"source": [edge[0] for edge in edges], "target": [edge[1] for edge in edges]}
    columns |= {m: [edge[2].get(name) for edge in edges] for m, name in measures.items()}
    frame = pd.DataFrame({k: pd.Series(objects(v), dtype=object) for k, v in columns.items()})
    table = FrameTable(frame, "the graph")
    table.row_word = "edge"
    if not measures and any(edge[2].get("weight", 1) != 1 for edge in edges):
        remarks.notes.append(_WEIGHTS)
    return Join(table, roster).read(0, [1], {m: 2 + k for k, m in enumerate(measures)}, remarks)


def _from_matrix(matrix: Any, n: int, stated: Description, remarks: Remarks) -> Pairs:
    if matrix.shape != (n, n):
        raise InputError(
            f"The adjacency matrix has shape {matrix.shape}, but there are {n:,} units. It needs "
            "one row and one column for each, in the table's order."
        )
    entries, measures = sparse.coo_array(matrix), _measures(stated)
    if not np.isfinite(entries.data).all():
        raise InputError("The adjacency matrix holds NaN or infinity. Use 1 for an edge, else 0.")
    if measures and (entries.data < 0).any():
        raise InputError("The adjacency matrix holds a negative entry. Use 0 for no link.")
    stored = (entries.data != 0) | ("distance" in measures)
    row, column, values = entries.row[stored], entries.col[stored], entries.data[stored]
    if not measures and (values != 1).any():
        remarks.notes.append(_WEIGHTS)
    remarks.notes.append("The matrix's rows were taken to be in the table's order.")
    measured = dict.fromkeys(measures, values.astype(float))
    return Pairs(row, column, lambda k: f"the matrix, entry [{row[k]}, {column[k]}]", **measured)


def _graph(
    n: int, pairs: Pairs, radius: float | None, directed: bool, mutual: bool, remarks: Remarks
) -> Graph:
    linked: Any = slice(None)
    if pairs.distance is not None and radius is not None:
        linked = pairs.distance <= radius
        remarks.notes.append(f"Neighbours are the listed pairs at most {radius:g} apart.")
    sources, targets = pairs.source[linked], pairs.target[linked]
    if pairs.weight is None:
        graph = _simplify(n, sources, targets, directed, remarks, mutual)
    else:
        _refuse_two_weights(n, pairs, pairs.weight, directed)
        weight = pairs.weight[linked]
        _simplify(n, sources[weight > 0], targets[weight > 0], directed, remarks, mutual)
        graph = Graph.from_edges(n, sources, targets, directed=directed, weight=weight)
    if pairs.distance is None:
        return graph
    return graph.placed(Distances(n, pairs.source, pairs.target, pairs.distance, directed))


def _refuse_two_weights(n: int, pairs: Pairs, weight: Array, directed: bool) -> None:
    tails, heads = pairs.source, pairs.target
    if not directed:
        tails, heads = np.minimum(tails, heads), np.maximum(tails, heads)
    keys = tails.astype(np.int64) * n + heads
    _, first, edge = np.unique(keys, return_index=True, return_inverse=True)
    differs = ~np.isclose(weight, weight[first[edge]], rtol=1e-12, atol=0) & (tails != heads)
    if differs.any():
        k = int(differs.argmax())
        other = int(first[edge[k]])
        is_reversed = pairs.source[k] != pairs.source[other]
        raise InputError(
            f"{pairs.origin(k)}: this edge has the weight {weight[k]:g}, but {weight[other]:g} "
            f"in {pairs.origin(other)}. List it once"
            + (", or give --directed to weigh each direction apart." if is_reversed else ".")
        )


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
