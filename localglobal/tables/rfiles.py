"""R's .rda, .RData and .rds files."""

from pathlib import Path

import pandas as pd

from localglobal.core.errors import InputError
from localglobal.tables.excel import choose_sheet
from localglobal.tables.frames import FrameTable, reading
from localglobal.tables.layout import Expected
from localglobal.tables.table import Table


def r_table(path: Path, expected: Expected, encoding: str | None, sheet: str | None) -> Table:
    """One data frame of the file. Several are told apart as a workbook's sheets are."""
    import rdata

    with reading(path, "an R file"):
        parsed = rdata.parser.parse_file(path, extension=path.suffix.lower())
        found = rdata.conversion.convert(parsed, default_encoding=encoding or "utf-8")
    named = found if isinstance(found, dict) else {path.stem: found}
    frames = {str(k): frame for k, frame in named.items() if isinstance(frame, pd.DataFrame)}
    if not frames:
        raise InputError(f"{path} holds no data frame. In R, save as.data.frame() of the table.")
    headers = {name: [list(map(str, frame.columns))] for name, frame in frames.items()}
    title = choose_sheet(path, headers, expected, sheet if len(frames) > 1 else None)
    table = FrameTable(frames[title], f"{path} ({title})" if len(frames) > 1 else str(path))
    table.sheet = path.resolve(), title
    return table
