"""A table in any format, and columns that remember where each cell came from."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import TypeAlias

import attrs
import numpy as np
import pandas as pd

from localglobal.core.arrays import Indices, Mask
from localglobal.core.errors import InputError, unknown_name
from localglobal.tables.cells import Cells, as_text, fold, objects, quote, tidy

# The line or row number of each row, and one array of cells for each column that was asked for.
Chunk: TypeAlias = tuple[Indices, list[Cells]]


class Table(ABC):
    """Named columns, read a chunk at a time.

    `sample` holds the first rows as text. `decimal` is the mark that the user gave, and
    `likely_decimal` the one that the file suggests. `guessed_encoding` says that the file is not
    UTF-8 and that its code page was not given. `sheet` is a worksheet's file and title.
    """

    name: str
    headers: list[str]
    sample: list[list[str]]
    has_header = True
    row_word = "row"
    decimal: str | None = None
    likely_decimal: str | None = "."
    guessed_encoding = False
    sheet: tuple[Path, str] | None = None

    @abstractmethod
    def chunks(self, positions: Sequence[int], *, short_rows: bool = False) -> Iterator[Chunk]:
        """These columns, without the blank rows. `short_rows` lets a row stop early."""

    def value_labels(self, position: int) -> Cells | None:
        """The label of each row's code, where the format stores labels."""
        return None

    def is_categorical(self, position: int) -> bool:
        return False

    def matches(self, name: str) -> list[int]:
        exact = [i for i, header in enumerate(self.headers) if header == tidy(name)]
        return exact or [i for i, header in enumerate(self.headers) if fold(header) == fold(name)]

    def find(self, name: str, option: str) -> int:
        found = self.matches(name) if name.strip() else []
        if len(found) > 1:
            raise InputError(
                f"{self.name} has {len(found)} columns called {quote(name)} (columns "
                f"{found[0] + 1} and {found[1] + 1}). Rename or remove one."
            )
        if not found:
            known = [quote(header)[1:-1] for header in self.headers if header]
            raise InputError(
                f"{self.name} has no column for {option}. {unknown_name('column', name, known)}"
                + ("" if self.has_header else " The file has no header, so these names stand in.")
                + self.encoding_hint(name)
            )
        return found[0]

    def encoding_hint(self, text: str) -> str:
        if text.isascii() or not self.guessed_encoding:
            return ""
        return f" {self.name} is not UTF-8: name its code page with --encoding, such as cp1251."

    def columns(self, positions: Sequence[int]) -> dict[int, "Column"]:
        wanted = sorted(set(positions))
        chunks = [chunk for chunk in self.chunks(wanted) if len(chunk[0])]
        if not chunks:
            raise InputError(f"{self.name} has a header but no rows. Export it again.")
        rows = np.concatenate([numbers for numbers, _ in chunks])
        columns = {
            position: Column(self, position, np.concatenate([c[i] for _, c in chunks]), rows)
            for i, position in enumerate(wanted)
        }
        for column in columns.values():
            _refuse_totals(column)
        return columns


@attrs.frozen(eq=False, slots=False)
class Column:
    """One column's cells, as stored: numbers, text or a mixture."""

    table: Table
    position: int
    values: Cells
    rows: Indices

    @property
    def name(self) -> str:
        return self.table.headers[self.position]

    @property
    def is_numeric(self) -> bool:
        return self.values.dtype.kind in "biuf"

    @cached_property
    def distinct(self) -> tuple[Indices, Cells]:
        """Codes into the distinct cells, so that each is interpreted once. A blank cell is ""."""
        try:
            codes, uniques = pd.factorize(self.values)
        except TypeError:
            raise InputError(
                f"Column {quote(self.name)} of {self.table.name} holds lists or other objects. "
                "Give each value its own cell."
            ) from None
        stored = list(uniques) if uniques.dtype == np.float32 else uniques.tolist()
        cells = [tidy(cell) if isinstance(cell, str) else cell for cell in stored]
        if (codes < 0).any():
            codes[codes < 0] = len(cells)
            cells.append("")
        return codes, objects(cells)

    def take(self, chosen: Mask) -> "Column":
        return attrs.evolve(self, values=self.values[chosen], rows=self.rows[chosen])

    def line(self, index: int) -> str:
        return f"{self.table.row_word} {self.rows[index]}"

    def fault(self, bad: Mask, problem: str, remedy: str) -> InputError:
        """An error at the first bad cell; `problem` continues a sentence about that cell."""
        first, others = int(bad.argmax()), int(bad.sum()) - 1
        cell = self.values[first]
        text = "" if pd.isna(cell) else as_text(cell)
        more = f" ({others:,} more like it)" if others else ""
        return InputError(
            f"{self.table.name}, {self.line(first)}: {quote(text) if text else 'the empty cell'} "
            f"in column {quote(self.name)} {problem}{more}. {remedy}"
        )


def _refuse_totals(column: Column) -> None:
    last = column.values[-1]
    if isinstance(last, str) and fold(last).rstrip(":") in ("total", "totals", "grand total"):
        codes, _ = column.distinct
        if (same := codes == codes[-1]).sum() == 1:
            raise column.fault(same, "looks like the start of a totals row", "Delete that row.")
