"""An edge list joined to the units, with an account of the rows that are lost."""

from collections.abc import Callable, Iterator

import attrs
import numpy as np
import pandas as pd

from localglobal.core.arrays import Array, Indices
from localglobal.core.errors import InputError
from localglobal.tables.cells import Cells, count, quote
from localglobal.tables.ids import BLANK, UNKNOWN, Roster
from localglobal.tables.numbers import require_numbers
from localglobal.tables.remarks import Remarks
from localglobal.tables.table import Column, Table

# Beyond this share of edges leaving the table, exposures are measured on a different network.
_WORRYING_SHARE = 0.05
_REMEMBERED_IDS = 100_000


@attrs.frozen(eq=False)
class Pairs:
    """Edges between unit numbers, as listed. `origin` says where the k-th was written."""

    source: Indices
    target: Indices
    origin: Callable[[int], str] = str
    weight: Array | None = None
    distance: Array | None = None


def _measure(column: Column) -> Array:
    numbers = require_numbers(column)
    if (bad := ~(numbers >= 0)).any():
        remedy = "Write a weight or a distance of 0 or more there, or delete the row."
        raise column.fault(bad, "is negative or missing", remedy)
    return numbers


class Join:
    """Turns pairs of ids into pairs of rows, counting what it cannot."""

    def __init__(self, table: Table, roster: Roster) -> None:
        self._table, self._roster = table, roster
        self._blank = self._leaving = self._kept = 0
        self._any_known = self._uses_na = False
        self._strangers: set[str] = set()
        self._example = self._other_case = ""

    def read(
        self, tail: int, heads: list[int], measures: dict[str, int], remarks: Remarks
    ) -> Pairs:
        """`measures` says where the edges' weight and distance are, if they have any."""
        if measures and len(heads) > 1:
            raise InputError(
                "--edge-weight and --distance need one edge in each row, not a wide list."
            )
        none = np.empty(0, dtype=np.int32)
        first = [none, none, *([none] * (len(measures) + 1) if measures else [])]
        parts = zip(first, *self._pairs(tail, heads, list(measures.values())), strict=True)
        source, target, *rest = map(np.concatenate, parts)
        self._report("nomination" if len(heads) > 1 else "edge row", remarks)
        if not measures:
            return Pairs(source, target)
        table, (rows, *values) = self._table, rest
        measured = dict(zip(measures, values, strict=True))
        return Pairs(
            source, target, lambda k: f"{table.name}, {table.row_word} {rows[k]}", **measured
        )

    def _pairs(self, tail: int, heads: list[int], measures: list[int]) -> Iterator[list[Cells]]:
        positions = [tail, *heads, *measures]
        # A row may stop early only if no cell can have slid into an end's place.
        short_rows = len(heads) + 1 == len(self._table.headers)
        for rows, cells in self._table.chunks(positions, short_rows=short_rows):
            columns = [
                Column(self._table, *each, rows) for each in zip(positions, cells, strict=True)
            ]
            sources, *others = map(self._locate, columns[: len(heads) + 1])
            for targets in others:
                kept = (sources >= 0) & (targets >= 0)
                blank = (sources == BLANK) | (targets == BLANK)
                # In a wide list, an empty slot is not an edge that was lost.
                self._blank += int((blank & (targets != BLANK) if len(heads) > 1 else blank).sum())
                self._leaving += int((~kept & ~blank).sum())
                self._kept += int(kept.sum())
                measured = [_measure(column.take(kept)) for column in columns[len(heads) + 1 :]]
                yield [sources[kept], targets[kept], *([rows[kept], *measured] if measures else [])]

    def _locate(self, column: Column) -> Indices:
        rows, strangers = self._roster.locate(column)
        self._any_known |= bool((rows >= 0).any())
        if "NA" in self._roster:
            self._uses_na |= bool((self._roster.labels[rows[rows >= 0]] == "NA").any())
        if len(strangers):
            self._inspect(column.take(rows == UNKNOWN), strangers)
        return rows

    def _inspect(self, column: Column, strangers: Cells) -> None:
        """Stop at an unknown id that is probably a known one, damaged on its way."""
        roster = self._roster
        self._example = self._example or f"{quote(strangers[0])}, {column.line(0)}"
        for label in pd.unique(strangers):
            if label in self._strangers:
                continue
            if len(self._strangers) < _REMEMBERED_IDS:
                self._strangers.add(label)
            near = roster.near_miss(label)
            if near is not None and near.casefold() != label.casefold():
                digits = (label + near).isdigit()
                cause = "leading zeros lost" if digits else "thousands separators added"
                raise column.fault(
                    strangers == label,
                    f"is not an id in {roster.table.name}, but {quote(near)} is",
                    f"Were {cause}? Write the ids alike in both tables, and check "
                    "--id, --source and --target.",
                )
            if near is not None and not self._other_case:
                self._other_case = f"{quote(label)} and {quote(near)}"
            if not label.isascii() and (hint := self._encoding_hint(label)):
                raise column.fault(
                    strangers == label, f"is not an id in {roster.table.name}", hint.strip()
                )

    def _encoding_hint(self, label: str) -> str:
        """Two files in one code page are misread alike, so only a mixed pair can fail to join."""
        units, edges = self._roster.table, self._table
        if units.guessed_encoding == edges.guessed_encoding or self._roster.is_ascii:
            return ""
        return units.encoding_hint(label) or edges.encoding_hint(label)

    def _report(self, noun: str, remarks: Remarks) -> None:
        units = self._roster.table.name
        if self._leaving and not self._kept:
            raise self._no_match()
        if self._blank:
            remarks.notes.append(f"Dropped {count(self._blank, noun)} with a blank end.")
        if self._leaving:
            remarks.notes.append(
                f"Dropped {count(self._leaving, noun)} with an end that is not in {units} "
                f"(such as {self._example})."
            )
        share = self._leaving / max(self._leaving + self._kept, 1)
        if share >= _WORRYING_SHARE:
            remarks.warnings.append(
                f"{share:.0%} of the edges have an end that is not in {units}. Exposures count "
                "only the neighbours that are, which can change the local effect. If the others' "
                "treatments are known, add them as rows with an empty outcome."
            )
        if self._other_case:
            remarks.warnings.append(
                f"Ids that differ only in letter case, such as {self._other_case}, were not "
                "joined. Spell them alike if they are the same unit."
            )
        if self._uses_na:
            remarks.warnings.append(
                f'"NA" is an id in {units}, so it was read as that unit in the edges too. Leave '
                "a missing end empty."
            )

    def _no_match(self) -> InputError:
        at_least = "at least " if len(self._strangers) >= _REMEMBERED_IDS else ""
        rest = "no edge has both ends there" if self._any_known else "none that are"
        case = f" Letter case matters: compare {self._other_case}." if self._other_case else ""
        return InputError(
            f"{self._table.name} names {at_least}{count(len(self._strangers), 'id')} not in "
            f"{self._roster.table.name} (such as {self._example}), and {rest}. The table's ids "
            f"look like {self._roster.example()}.{case} Check --id, --source and --target."
        )
