"""Which columns of an edge list hold the ends of its edges."""

import re

from localglobal.core.errors import InputError
from localglobal.tables.cells import MISSING, listing, quote
from localglobal.tables.description import Description
from localglobal.tables.ids import Roster
from localglobal.tables.remarks import Remarks
from localglobal.tables.selection import select, select_one, stem
from localglobal.tables.table import Table

_USUAL_NAMES = (("source", "target"), ("from", "to"), ("ego", "alter"))
_ROW_LABELS = re.compile(r"|Unnamed: 0|\.\.\.1")


def choose_ends(
    table: Table, stated: Description, taken: list[int], roster: Roster, remarks: Remarks
) -> tuple[int, list[int]]:
    """The source's column, and one target column or, for a wide list, several."""
    source, target = stated.source, stated.target
    tail = None if source is None else select_one(table, source, "--source")
    heads = select(table, target, "--target")
    if tail in heads:
        raise InputError(f"--source and --target name the same column of {table.name}.")
    if tail is not None and heads:
        return tail, heads
    free = [i for i in _candidates(table) if i not in (tail, *heads, *taken)]
    if len(free) < (tail is None) + (not heads):
        raise InputError(
            f"{table.name} needs two columns, one for each end of an edge. Separate them with "
            "commas, semicolons, tabs or spaces."
        )
    if not heads and len(free) >= len(roster.labels) > 3 and _is_full(table, free[-1]):
        raise InputError(
            f"{table.name} has a column for every unit, like an adjacency matrix. Give a list "
            "with one edge in each row or, in Python, a SciPy sparse matrix."
        )
    if tail is None:
        tail = free.pop(0)
    if not heads:
        heads = _default_targets(table, tail, free, roster)
    if len(table.headers) > 2 or tail != 0:
        unused = [table.headers[i] for i in free if i not in heads]
        remarks.notes.append(
            f"Edges run from column {quote(table.headers[tail])} to "
            f"{listing([table.headers[i] for i in heads])}"
            + (f", ignoring {listing(unused, 5)}." if unused else ".")
        )
    return tail, heads


def _candidates(table: Table) -> list[int]:
    """The columns that hold something, likeliest ends first."""
    columns = list(range(len(table.headers)))
    if not table.has_header:
        return [i for i in columns if i < 2 or _sampled(table, i)]
    named = [i for i in columns if not _ROW_LABELS.fullmatch(table.headers[i])]
    columns = named if len(named) > 1 else columns
    for names in _USUAL_NAMES:
        if all(table.matches(name) for name in names):
            ends = [table.find(name, f"--{name}") for name in names]
            return ends + [i for i in columns if i not in ends]
    return columns


def _sampled(table: Table, position: int) -> list[str]:
    cells = [row[position] for row in table.sample if position < len(row)]
    return [cell for cell in cells if cell not in MISSING]


def _is_full(table: Table, position: int) -> bool:
    return len(_sampled(table, position)) == len(table.sample) > 3


def _default_targets(table: Table, tail: int, free: list[int], roster: Roster) -> list[int]:
    first, *others = free
    if table.has_header:
        stems = {i: stem(table.headers[i]) for i in (tail, *free)}
        siblings = [i for i in free if stems[i] == stems[first]]
        if len(siblings) > 1 and stems[tail] != stems[first]:
            return siblings
        # The first two columns are not the ends in id, name, f1, f2, nor in f2, f1, id.
        shared = list(stems.values())
        own_id = table.matches(roster.header) if stems[tail] == stems[first] else []
        suspects = [i for i in others if shared.count(stems[i]) > 1 or i in own_id]
    else:
        suspects = others
    holding_ids = [i for i in suspects if _holds_ids(table, i, roster)]
    if holding_ids:
        names = [table.headers[i] for i in (tail, first, holding_ids[-1])]
        raise InputError(
            f"{table.name} has more than two columns that could hold ids: "
            f"{listing([table.headers[i] for i in (tail, first, *holding_ids)])}. Name the ends, "
            f"such as --source {names[0]} --target {names[1]}; for a wide list, give --target "
            f"all its columns, such as {names[1]},{names[2]}."
        )
    return [first]


def _holds_ids(table: Table, position: int, roster: Roster) -> bool:
    cells = _sampled(table, position)
    if len(cells) == len(table.sample) and set(cells) <= {"0", "1", "0.0", "1.0"}:
        return False  # weights
    return 4 * sum(map(roster.names, cells)) > len(cells)
