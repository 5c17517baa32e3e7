"""A trial from a table of units and its network."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from localglobal.core.errors import InputError
from localglobal.core.graph import Graph
from localglobal.tables import network
from localglobal.tables.cells import count
from localglobal.tables.files import open_table
from localglobal.tables.layout import Expected
from localglobal.tables.remarks import Remarks
from localglobal.tables.selection import Names, possible_names
from localglobal.tables.units import Roles, read_units


def read_trial(
    units: Any,
    edges: Any = None,
    *,
    id: str | None = None,
    treatment: str,
    outcome: str,
    pi: float | str,
    source: str | None = None,
    target: Names = None,
    directed: bool | None = None,
    perturbation: Names = (),
    excess_demand: Names = (),
    covariates: Names = (),
    categorical: Names = (),
    market: str | None = None,
    cluster: str | None = None,
    where: Mapping[str, object] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> dict[str, Any]:
    """The keyword arguments of an `Experiment`; `Experiment.from_tables` describes these."""
    if where is not None and not isinstance(where, Mapping):
        raise InputError(f"where must map columns to values, like {{'wave': 1}}, not {where!r}.")
    if edges is None and (source or target or directed):
        raise InputError("--source, --target and --directed describe a network. Give --edges too.")
    roles = Roles(
        id=id,
        treatment=treatment,
        outcome=outcome,
        pi=pi,
        perturbation=perturbation,
        excess_demand=excess_demand,
        covariates=covariates,
        categorical=categorical,
        market=market,
        cluster=cluster,
        where=where or {},
    )
    units_sheet, edges_sheet = _sheets(sheet)
    table = open_table(
        units, "the table of units", Expected(roles.names()), encoding, decimal, units_sheet
    )
    about_units, about_edges = Remarks(), Remarks()
    fields, roster = read_units(table, roles, about_units)
    n = len(fields["treatment"])

    graph: Graph | None
    if edges is None:
        graph = None
    elif isinstance(edges, Graph):
        graph = edges
    elif sparse.issparse(edges):
        graph = network.from_matrix(edges, n, bool(directed), about_edges)
    elif roster is None:
        raise InputError(
            f"{table.name} has no column called id, and edges are joined to units by id. Name "
            "that column with --id."
        )
    elif network.is_networkx(edges):
        graph = network.from_networkx(edges, roster, directed, about_edges)
    else:
        expected = Expected(possible_names(source, target), roster.resembles, table.sheet)
        pairs = open_table(
            _framed(edges), "the edge list", expected, encoding, decimal, edges_sheet
        )
        graph = network.from_table(pairs, source, target, roster, bool(directed), about_edges)
    if graph is not None and graph.edge_count == 0:
        about_edges.warnings.append("The network has no edges, so no unit has a neighbour.")

    return fields | {
        "graph": graph,
        "notes": (_headline(n, graph), *about_edges.notes, *about_units.notes),
        "warnings": tuple(dict.fromkeys(about_edges.warnings + about_units.warnings)),
    }


def _sheets(sheet: str | None) -> tuple[str | None, str | None]:
    """The units' sheet and the edges' sheet, from "units" or "units,edges"."""
    first, _, second = ("" if sheet is None else str(sheet)).partition(",")
    return first.strip() or None, second.strip() or None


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


def _headline(n: int, graph: Graph | None) -> str:
    if graph is None:
        return f"{count(n, 'unit')} and no network."
    kind = "directed" if graph.directed else "undirected"
    return f"{count(n, 'unit')} and {count(graph.edge_count, 'edge')} ({kind})."
