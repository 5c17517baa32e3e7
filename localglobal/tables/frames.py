"""Tables whose cells have types: DataFrames, Stata files and Parquet files."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

from localglobal.core.errors import InputError, explain
from localglobal.tables.cells import Cells, as_text
from localglobal.tables.layout import SAMPLE_ROWS, stand_in_names
from localglobal.tables.table import Chunk, Table

_CHUNK_ROWS = 500_000


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Run another library's reader, which may raise anything at all on a damaged file."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{path} cannot be read as {kind} ({explain(error)}). Save it again, or as CSV."
        ) from error


def missing_extra(path: Path, package: str, extra: str) -> InputError:
    return InputError(
        f"Reading {path} needs {package}. Run pip install 'localglobal[{extra}]', or save the "
        "table as CSV."
    )


class FrameTable(Table):
    """A DataFrame. Rows are numbered from 1, whatever its index."""

    def __init__(self, frame: pd.DataFrame, name: str) -> None:
        named = [level for level in frame.index.names if level is not None]
        levels = [level for level in named if level not in frame.columns]
        if levels:
            frame = frame.reset_index(levels)
        self.name, self._frame = name, frame
        self.has_header = not frame.columns.equals(pd.RangeIndex(frame.shape[1]))
        names = [as_text(header) for header in frame.columns]
        self.headers = names if self.has_header else stand_in_names(len(names))
        head = frame.head(SAMPLE_ROWS).astype(object)
        self.sample = [list(map(as_text, row)) for row in head.where(head.notna(), "").to_numpy()]

    def matches(self, name: str) -> list[int]:
        if not self.has_header and name.isdecimal() and int(name) < len(self.headers):
            return [int(name)]
        return super().matches(name)

    def is_categorical(self, position: int) -> bool:
        return isinstance(self._frame.dtypes.iloc[position], pd.CategoricalDtype)

    def chunks(self, positions: Sequence[int], *, short_rows: bool = False) -> Iterator[Chunk]:
        for start in range(0, len(self._frame), _CHUNK_ROWS):
            part = self._frame.iloc[start : start + _CHUNK_ROWS]
            filled = part.notna().any(axis=1).to_numpy()
            rows = start + 1 + np.flatnonzero(filled)
            yield rows, [_cells(part.iloc[:, i])[filled] for i in positions]


def _cells(series: "pd.Series[float]") -> Cells:
    dtype = getattr(series.dtype, "numpy_dtype", series.dtype)
    if isinstance(dtype, np.dtype):
        if dtype.kind == "f":
            return series.to_numpy(dtype=dtype, na_value=np.nan)
        if dtype.kind in "biu" and not series.hasnans:
            return series.to_numpy(dtype=dtype)
    # Objects, because floats would round long integers that have blanks among them.
    cells = series.astype(object).to_numpy(copy=True)
    cells[series.isna().to_numpy()] = None
    return cells


class StataTable(FrameTable):
    """A Stata file: its codes are the cells, and their labels are read on request."""

    row_word = "observation"

    def __init__(self, path: Path) -> None:
        with reading(path, "a Stata file"), pd.read_stata(path, iterator=True) as reader:
            frame = reader.read(  # type: ignore[attr-defined]
                convert_categoricals=False, convert_dates=False
            )
            self._has_labels = bool(reader.value_labels())
        super().__init__(frame, str(path))
        self._path = path

    def value_labels(self, position: int) -> Cells | None:
        if not self._has_labels:
            return None
        name = self._frame.columns[position]
        with reading(self._path, "a Stata file"):
            try:
                labelled = pd.read_stata(self._path, columns=[name], convert_dates=False)[name]
            except ValueError:  # two codes share a label
                return None
        if not isinstance(labelled.dtype, pd.CategoricalDtype):
            return None
        return _cells(labelled)[self._frame.notna().any(axis=1).to_numpy()]


def parquet_table(path: Path) -> Table:
    try:
        import pyarrow  # noqa: F401
    except ImportError:
        raise missing_extra(path, "pyarrow", "parquet") from None
    with reading(path, "a Parquet file"):
        return FrameTable(pd.read_parquet(path, dtype_backend="numpy_nullable"), str(path))
