"""Checked columns of a user's table."""

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

import localglobal as lg

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"


class Columns:
    """A file or DataFrame that must have the `required` columns."""

    def __init__(self, source: Source, required: Iterable[str]) -> None:
        self.name = os.fspath(source) if isinstance(source, str | os.PathLike) else "The table"
        table = lg.read_table(source)
        plain = {name: "_".join(name.casefold().split()) for name in table.columns}
        unique = {name: to for name, to in plain.items() if list(plain.values()).count(to) == 1}
        self._table = table.rename(columns=unique)
        if missing := [name for name in required if name not in self._table]:
            raise lg.InputError(
                f"{self.name} lacks the columns: {', '.join(missing)}. It has: "
                f"{', '.join(self._table.columns)}. Rename or add them."
            )
        if self._table.empty:
            raise lg.InputError(f"{self.name} has a header but no rows.")

    def require(self, name: str, valid: NDArray[np.bool_], rule: str) -> None:
        """Refuse the column, showing its first bad row, unless every row is `valid`."""
        if (bad := np.flatnonzero(~valid)).size:
            column = self._table[name]
            found = "blank" if column.isna().iloc[bad[0]] else f"'{column.iloc[bad[0]]}'"
            raise lg.InputError(
                f"{self.name}: {name} must be {rule}, but data row {bad[0] + 1} is {found} "
                f"({bad.size} of {len(valid)} rows break this). Correct or drop those rows."
            )

    def numbers(self, name: str, *, blanks: bool = False) -> lg.Array:
        """Finite numbers; with `blanks`, NaN where a cell is empty."""
        import pandas as pd  # slow to import, and synthetic households do without it

        values = np.asarray(pd.to_numeric(self._table[name], errors="coerce"), dtype=float)
        excused = self._table[name].isna().to_numpy() & blanks
        self.require(name, np.isfinite(values) | excused, "a number")
        return values

    def counts(self, name: str, least: int) -> lg.Array:
        values = self.numbers(name)
        valid = (values >= least) & (values == np.round(values))
        self.require(name, valid, f"a whole number of at least {least}")
        return values

    def indicator(self, name: str) -> lg.Array:
        values = self.numbers(name)
        self.require(name, (values == 0) | (values == 1), "0 or 1")
        return values

    def codes(self, name: str) -> NDArray[Any]:
        """Labels of any kind, as 0, 1, 2, ..."""
        codes = np.asarray(self._table[name].factorize()[0])
        self.require(name, codes >= 0, "filled in")
        return codes
