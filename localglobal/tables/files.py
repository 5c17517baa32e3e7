"""Tables from files, as DataFrames."""

from pathlib import Path
from typing import Any

import pandas as pd

from localglobal.core.errors import InputError


def read_table(
    path_or_dataframe: Any,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """A table with trimmed headers, numbers as numbers, and NaN for what is missing."""
    if isinstance(path_or_dataframe, pd.DataFrame):
        table = path_or_dataframe
    else:
        path = Path(path_or_dataframe)
        try:
            if path.suffix.lower() == ".dta":
                table = pd.read_stata(path, convert_categoricals=False)
            elif path.suffix.lower() == ".parquet":
                table = pd.read_parquet(path)
            elif path.suffix.lower() == ".xlsx":
                table = pd.read_excel(path, sheet_name=sheet or 0)
            else:
                table = pd.read_csv(path, encoding=encoding, decimal=decimal or ".", na_values=".")
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot read {path}: {error}") from error
    return table.rename(columns=lambda name: str(name).strip())
