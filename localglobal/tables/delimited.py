"""Comma-, semicolon-, tab- and whitespace-separated text."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any, TextIO

import numpy as np
import pandas as pd

from localglobal.core.errors import InputError
from localglobal.tables.cells import objects, quote, tidy
from localglobal.tables.decoding import TextFile
from localglobal.tables.layout import SAMPLE_ROWS, Expected, Rows, find_header, stand_in_names
from localglobal.tables.numbers import likely_decimal
from localglobal.tables.table import Chunk, Table

BLOCK_CHARACTERS = 1 << 20

_SEPARATORS = ("\t", ";", ",", "|", " ")
_DECLARED = re.compile(r'"?sep=([\t;,| ])"?\n', re.IGNORECASE)
# NULs pad fixed-width exports, and Ctrl-Z ends files from DOS.
_PADDING = ("\0", "\x1a")


class DelimitedTable(Table):
    """Text read in blocks of lines, so that memory does not grow with the file.

    Regular blocks go to pandas' parser. It pads short rows silently and does not count lines,
    so blocks with quotes or irregular rows go to the csv module.
    """

    row_word = "line"

    def __init__(self, file: TextFile, expected: Expected) -> None:
        self.name = str(file.path)
        self.guessed_encoding = file.guessed
        self._file, self._expected = file, expected
        with file.open() as stream:
            lines = [_unpadded(line) for line in islice(stream, 5 * SAMPLE_ROWS)]
        if lines and (declared := _DECLARED.fullmatch(lines[0])):
            self._separator, lines[0] = declared[1], "\n"
        else:
            self._separator = max(_SEPARATORS, key=lambda s: _fit(lines, s, expected))
        rows, ends = _sample(lines, self._separator)
        if not any(map(any, rows)):
            raise InputError(f"{self.name} is empty. Export it again.")
        header, start = find_header(rows, expected)
        self._skipped = ends[start - 1] if start else 0
        self.sample = [row for row in rows[start:] if any(row) and not expected.is_comment(row)]
        widths = [len(row) for row in self.sample]
        if header and header[0] == "#" and self._separator == " " and len(header) not in widths:
            header = header[1:]  # numpy.savetxt writes its header as a comment
        self.has_header = header is not None
        self.headers = header or stand_in_names(max(widths, default=2))
        self.likely_decimal = likely_decimal(self.sample, self._separator)

    def chunks(self, positions: Sequence[int], *, short_rows: bool = False) -> Iterator[Chunk]:
        with self._file.open() as stream:
            line = 1 + sum(1 for _ in islice(stream, self._skipped))
            while block := stream.read(BLOCK_CHARACTERS) + stream.readline():
                block = _unpadded(block).removesuffix("\n") + "\n"
                if chunk := self._regular(block, line, positions):
                    line += len(chunk[0])
                else:
                    rows, starts = self._records(block, stream, line)
                    chunk = self._squared(rows, starts[:-1], positions, short_rows)
                    line = starts[-1]
                yield chunk

    def _regular(self, block: str, line: int, positions: Sequence[int]) -> Chunk | None:
        """The block, if it has no quotes and every line is a full row with a first cell."""
        if '"' in block or "\ufeff" in block or (self._separator == " " and "\t" in block):
            return None
        data, width = block.encode(), len(self.headers)
        codes = np.frombuffer(data, dtype=np.uint8)
        ends = np.flatnonzero((codes == ord("\n")) | (codes == ord(self._separator)))
        breaks = codes[ends] == ord("\n")
        rows = int(breaks.sum())
        if len(ends) != rows * width or not breaks[width - 1 :: width].all():
            return None
        starts = np.concatenate([[0], ends[:-1] + 1])
        lengths, initials = ends - starts, codes[starts]
        leading = initials[::width]
        if not lengths[::width].all() or ((leading <= ord(" ")) | (leading == ord("#"))).any():
            return None
        if self._separator == " " and not lengths.all():
            return None
        # Integers are much faster than text, where they lose no leading zero and no digit.
        digits = int(((codes >= ord("0")) & (codes <= ord("9"))).sum())
        integers = (
            digits + len(ends) == len(codes)
            and 0 < lengths.min() <= lengths.max() <= 18
            and not ((initials == ord("0")) & (lengths > 1)).any()
        )
        frame = pd.read_csv(
            io.BytesIO(data),
            sep=self._separator,
            header=None,
            usecols=list(positions),
            dtype=np.int64 if integers else object,
            na_filter=False,
            skip_blank_lines=False,
            engine="c",
        )
        return np.arange(line, line + rows), [frame[i].to_numpy() for i in positions]

    def _records(self, block: str, rest: TextIO, line: int) -> tuple[Rows, Sequence[int]]:
        """The block's rows, the line on which each starts, and the line after the last."""
        lines = io.StringIO(block).readlines()
        try:
            # The extra line is a row of its own unless a quote is still open.
            rows = list(_reader([*lines, "\n"], self._separator))
            if len(rows) == len(lines) + 1:
                return rows[:-1], range(line, line + len(rows))
        except csv.Error:
            pass
        size, rows, starts = len(lines), [], [line]

        def continued() -> Iterator[str]:
            yield from lines[:size]
            for text in chain(map(_unpadded, rest), ["\n"]):
                lines.append(text)
                yield text

        reader = _reader(continued(), self._separator)
        try:
            while (done := reader.line_num) < size:
                rows.append(next(reader))
                if reader.line_num > done + 1:  # a stray quote would swallow whole rows
                    list(_reader(lines[done : reader.line_num], self._separator, strict=True))
                starts.append(line + reader.line_num)
        except csv.Error:
            raise InputError(
                f"{self.name}, line {starts[-1]}: a quotation mark is never closed, or a cell is "
                "far too long. Close or remove the mark."
            ) from None
        return rows, starts

    def _squared(
        self, rows: Rows, starts: Sequence[int], positions: Sequence[int], short_rows: bool
    ) -> Chunk:
        width = len(self.headers)
        keep = np.fromiter(map(bool, map(str.strip, map("".join, rows))), bool, len(rows))
        widths = np.fromiter(map(len, rows), np.int64, len(rows))
        if self._separator == " ":
            keep &= np.array([row[:1] != ["#"] for row in rows], dtype=bool)
        for i in np.flatnonzero(keep & (widths != width)).tolist():
            row = rows[i]
            if self._expected.is_comment(row):
                keep[i] = False
            elif self._fits(row, short_rows):
                rows[i] = (row + [""] * width)[:width]
            else:
                raise self._ragged(row, starts[i])
        kept = rows if keep.all() else [rows[i] for i in np.flatnonzero(keep)]
        grid = objects(list(chain.from_iterable(kept))).reshape(-1, width)
        return np.asarray(starts)[keep], [grid[:, i].copy() for i in positions]

    def _fits(self, row: list[str], short_rows: bool) -> bool:
        width = len(self.headers)
        if len(row) < width:
            return short_rows or not any(self.headers[len(row) :])
        if "".join(row[width:]).strip():
            return False
        # One long row among full ones has had its cells pushed right, even if the last is empty.
        return short_rows or all(len(other) > width for other in self.sample)

    def _ragged(self, row: list[str], line: int) -> InputError:
        width = len(self.headers)
        if len(row) < width:
            remedy = "Write NA for a missing value, or delete the line if it is not data."
        elif all(len(other) == width + 1 for other in self.sample):
            remedy = (
                "Name every column in the header (in R, write with row.names = FALSE), and put "
                "quotes around any cell that holds the separator."
            )
        else:
            remedy = "Put quotes around any cell that holds the separator."
        return InputError(
            f"{self.name}, line {line}: the table has {width} columns, but this line has "
            f"{len(row)}: {quote(self._separator.join(row))}. {remedy}"
        )


def _unpadded(text: str) -> str:
    for padding in _PADDING:
        text = text.replace(padding, "")
    return text


def _reader(lines: Iterable[str], separator: str, strict: bool = False) -> Any:
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _sample(lines: list[str], separator: str) -> tuple[Rows, list[int]]:
    """The first rows, and the line on which each ends."""
    rows: Rows = []
    ends: list[int] = []
    reader = _reader(lines, separator)
    filled = 0
    try:
        for row in reader:
            rows.append([tidy(cell) for cell in row])
            ends.append(reader.line_num)
            if (filled := filled + any(row)) == SAMPLE_ROWS:
                break
    except csv.Error:
        pass  # reading the rows in earnest reports this, with its line
    return rows, ends


def _fit(lines: list[str], separator: str, expected: Expected) -> tuple[int, float]:
    """How well a separator does: the expected names that it finds, then how even the rows are."""
    rows = [row for row in _sample(lines, separator)[0] if any(row)]
    body = [row for row in rows if not expected.is_comment(row)]
    widths = Counter(len(row) for row in body if len(row) > 1)
    if separator == " " and any(row[0].endswith((",", ";")) for row in body[-5:]):
        return 0, -1.0
    if 2 * widths.total() < len(body) and expected.most_hits(rows) < 2:
        return 0, 0.0  # only a title or a stray cell was split
    return expected.most_hits(rows), max(widths.values(), default=0) / max(len(body), 1)
