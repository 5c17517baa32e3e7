"""The columns of an edge list that measure its ties, whether or not the user named them."""

import re
from collections import defaultdict

import numpy as np

from localglobal.core.arrays import Array, Mask
from localglobal.core.errors import InputError
from localglobal.core.shell import command_line
from localglobal.tables.cells import MISSING, NUMERAL, YES_NO, count, fold, quote
from localglobal.tables.measures import read_numbers, with_words
from localglobal.tables.remarks import Remarks
from localglobal.tables.table import Column, Table
from localglobal.tables.words import ANSWERS

IGNORED_WEIGHTS = (
    "Edge weights were ignored: every neighbour counts equally. --edge-weight uses them."
)
WEIGHT = re.compile(r"(edge[ _.]?)?(weights?|wt|wgt)")
_TIE = re.compile(
    r"((is|has|are)[ _.]?)?(ties?|tied|link(ed|s)?|edge|friends?|friendship|knows?|connect\w+|"
    r"adj\w*|value|strength|count|freq\w*)"
)
_DISTANCE = re.compile(r"dist(ance)?([ _.].*)?|km|miles")


def read_measure(column: Column, remarks: Remarks) -> Array:
    """Weights or distances."""
    numbers, stray = with_words(column, ANSWERS)
    numbers = read_numbers(column, remarks) if stray.any() else numbers
    if (bad := ~(np.isfinite(numbers) & (numbers >= 0))).any():
        remedy = "Write a weight or a distance of 0 or more there, or delete the row."
        raise column.fault(bad, "is negative, infinite or missing", remedy)
    return numbers


def _lists_every_pair(table: Table, tail: int, head: int) -> bool:
    """Whether the first two sources have many targets, and nearly the same ones."""
    named = defaultdict(set)
    for source, target in zip(table.sampled(tail), table.sampled(head), strict=True):
        named[source].add(target)
    lists = list(named.values())[:2]
    return bool(lists) and len(lists[0] & lists[-1]) >= max(5, min(map(len, lists)) - 1)


class Unnamed:
    """Watches the unused columns that may say that a listed pair has no tie.

    A row whose `weight` is 0 is no link. Zeros get a warning under a name like `tie`, in the only
    other column, or in a list of every pair.
    """

    def __init__(self, table: Table, used: list[int], is_weighted: bool) -> None:
        self._table = table
        unused = {i: fold(name) for i, name in enumerate(table.headers) if i not in used}
        unused = {i: name for i, name in unused.items() if name and name != "unnamed: 0"}
        self._weights = [i for i, name in unused.items() if WEIGHT.fullmatch(name)]
        self._distances = [i for i, name in unused.items() if _DISTANCE.fullmatch(name)]
        named = [i for i, name in unused.items() if i in self._weights or _TIE.fullmatch(name)]
        binary = [i for i in unused if set(table.sampled(i)) <= {"0", "1", "0.0", "1.0"}]
        if len(unused) == 1:
            named += [i for i in unused if i in binary or i > min(used)]  # not the rows' numbers
        elif binary and _lists_every_pair(table, *used[:2]):
            named += binary
        watched = list(dict.fromkeys(named))
        self.positions = [] if is_weighted else [i for i in watched if self._has_numbers(i)]
        self._zeros = dict.fromkeys(self.positions, 0)
        self._varies = False

    def _has_numbers(self, position: int) -> bool:
        cells = set(self._table.sampled(position)) - MISSING
        return (
            all(NUMERAL.fullmatch(cell) or cell.lower() in YES_NO for cell in cells)
            or position in self._weights
        )

    def unlinked(self, columns: list[Column]) -> Mask | None:
        """The rows of a block that have the weight 0."""
        dropped = None
        for column in columns:
            try:
                numbers = with_words(column, ANSWERS)[0]
            except InputError:  # an unclear decimal mark does not matter to a zero
                codes, cells = column.distinct
                numbers = np.array(
                    [bool(str(cell).strip("0.,")) or cell == "" for cell in cells], float
                )[codes]
            self._zeros[column.position] += int((numbers == 0).sum())
            if column.position in self._weights[:1]:
                dropped = numbers == 0
                self._varies |= bool((numbers[~dropped] != 1).any())
        return dropped

    def report(self, remarks: Remarks) -> None:
        for position, zeros in self._zeros.items():
            name = self._table.headers[position]
            if zeros and position in self._weights[:1]:
                remarks.notes.append(
                    f"Dropped {count(zeros, 'row')} of weight 0, which is no link."
                )
            elif zeros and position not in self._distances:
                remarks.warnings.append(
                    f"{quote(name)} is 0 in {count(zeros, 'row')} of {self._table.name}, but every "
                    "row was taken as a link. If 0 means no tie, give "
                    f"{command_line(['--edge-weight', name])}."
                )
        if self._varies:
            remarks.notes.append(IGNORED_WEIGHTS)

    def mention_distances(self, remarks: Remarks) -> None:
        for position in self._distances[:1]:
            name = self._table.headers[position]
            remarks.warnings.append(
                f"Every row of {self._table.name} was taken as a link, whatever its {quote(name)}. "
                f"To link only near pairs, give {command_line(['--distance', name])} and --radius."
            )
