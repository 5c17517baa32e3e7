"""Opening a table, whatever its format."""

import os
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from localglobal.core.errors import InputError, warn
from localglobal.tables.cells import MISSING, Cells, objects
from localglobal.tables.decoding import text_file
from localglobal.tables.delimited import DelimitedTable
from localglobal.tables.excel import excel_table
from localglobal.tables.frames import FrameTable, StataTable, parquet_table
from localglobal.tables.ids import as_integers, spelling, without_zeros
from localglobal.tables.layout import Expected
from localglobal.tables.numbers import parse_numbers
from localglobal.tables.rfiles import r_table
from localglobal.tables.table import Column, Table


def read_table(
    path_or_dataframe: Any,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """A CSV, TSV, whitespace-separated, Stata, Parquet or Excel file as a clean DataFrame.

    Headers are trimmed, titles and blank rows are skipped, and what is missing is NaN. A column
    that is wholly numbers becomes numbers, unless that would lose a digit or a leading zero; any
    other is text. `encoding`, `decimal` and `sheet` settle what the file leaves open.
    """
    table = open_table(path_or_dataframe, "the table", Expected(), encoding, decimal, sheet)
    for header in filter(None, table.headers):
        table.find(header, "its header")
    if not table.headers:
        raise InputError(f"{table.name} has no columns.")
    data = {}
    for position, column in table.columns(range(len(table.headers))).items():
        values = _typed(column)
        if column.name or not pd.isna(values).all():
            data[column.name or f"column{position + 1}"] = values
    if table.guessed_encoding:
        warn(
            f"{table.name} is not UTF-8, and was read as Windows-1252. If its text looks wrong, "
            "give its encoding, such as cp1251 or gbk."
        )
    return pd.DataFrame(data)


def _typed(column: Column) -> Cells:
    if column.is_numeric:
        return column.values
    codes, cells = column.distinct
    labels = objects([spelling(cell) or str(cell) for cell in cells])
    whole = all(isinstance(cell, int) or str(cell).lstrip("-").isdigit() for cell in cells)
    if whole and (integers := as_integers(labels)) is not None:
        return integers[codes]
    digits = [label for label in (text.lstrip("-") for text in labels) if label.isdigit()]
    if not any(len(label) > 15 or without_zeros(label) != label for label in digits):
        numbers, stray = parse_numbers(column)
        if not stray.any():
            return numbers
    return objects([np.nan if str(cell) in MISSING else str(cell) for cell in cells])[codes]


def open_table(
    source: Any,
    role: str,
    expected: Expected,
    encoding: str | None,
    decimal: str | None,
    sheet: str | None,
) -> Table:
    """`role` is what messages call a table that has no file name."""
    if decimal not in (None, ".", ","):
        raise InputError(f"--decimal must be '.' or ',', not {decimal!r}.")
    table: Table
    if isinstance(source, pd.DataFrame):
        table = FrameTable(source, role)
    elif isinstance(source, str | os.PathLike):
        path = Path(os.path.expanduser(source))  # noqa: PTH111 (pathlib raises on ~name)
        try:
            table = _open_file(path, expected, encoding, sheet)
        except FileNotFoundError:
            raise InputError(f"{path} does not exist. Check its name and folder.") from None
        except (OSError, EOFError, zlib.error) as error:
            reason = getattr(error, "strerror", None) or error
            raise InputError(f"{path} cannot be read: {reason}.") from error
    else:
        raise InputError(f"Give {role} as a path or a DataFrame, not {type(source).__name__}.")
    table.decimal = decimal
    return table


def _open_file(path: Path, expected: Expected, encoding: str | None, sheet: str | None) -> Table:
    if "\0" in str(path):
        raise FileNotFoundError
    if path.exists() and not path.is_file():
        kind = "folder" if path.is_dir() else "pipe or device"
        raise InputError(f"{path} is a {kind}. Give the path of a file.")
    with path.open("rb") as stream:
        start = stream.read(16)
    suffix = path.suffix.lower()
    if not start:
        raise InputError(f"{path} is empty. Export it again.")
    if start.startswith(b"<stata_dta>") or suffix == ".dta":
        return StataTable(path)
    if suffix in (".rda", ".rdata", ".rds"):
        return r_table(path, expected, encoding, sheet)
    if start.startswith(b"PAR1\x15") or suffix in (".parquet", ".pq"):
        return parquet_table(path)
    if start.startswith(b"PK\x03\x04") or suffix in (".xlsx", ".xlsm"):
        return excel_table(path, expected, sheet)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is in Excel's old .xls format. Save it as .xlsx or CSV.")
    return DelimitedTable(text_file(path, encoding), expected)
