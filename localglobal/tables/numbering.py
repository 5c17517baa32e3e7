"""Two files that number the same units differently, so that most ids match by accident."""

import numpy as np

from localglobal.core.arrays import Indices
from localglobal.core.errors import InputError
from localglobal.tables.cells import objects
from localglobal.tables.ids import Roster, as_integers
from localglobal.tables.remarks import Remarks

_CHANCE = 0.05


def compare_numbering(
    name: str,
    roster: Roster,
    ends: list[Indices],
    strangers: set[str],
    zero_may_be_blank: bool,
    remarks: Remarks,
) -> None:
    """`ends` are the rows that the edges matched, and `strangers` the ids that they did not."""
    ids = roster.integers
    unknown = as_integers(objects(list(strangers))) if strangers and ids is not None else None
    if ids is None or unknown is None:
        return
    seen = np.zeros(len(ids), dtype=bool)
    for rows in ends:
        seen[rows] = True
    used = np.concatenate([ids[seen], unknown])
    low, high, first, last = map(int, (used.min(), used.max(), ids.min(), ids.max()))
    ranges = f"The ids in {name} run from {low} to {high}, and those in {roster.table.name} "
    ranges += f"from {first} to {last}"
    n, start = len(ids), min(low, 1)
    are_rows = start >= 0 and 0.95 * n <= high + 1 - start <= n
    is_shifted = low - first == high - last != 0
    beyond = (ids < low) | (ids > high)
    if (are_rows or is_shifted) and beyond.any():
        cause = "row numbers" if are_rows and not is_shifted else f"off by {abs(low - first)}"
        message = f"{ranges}: they seem to be {cause}, which links the wrong units. "
        message += "Number the units alike in both."
        # The other explanation is that the units beyond the edges' range all lack neighbours.
        lonely = ((~seen & ~beyond).sum() + 1) / ((~beyond).sum() + 1)
        if lonely ** beyond.sum() < _CHANCE and not (zero_may_be_blank and strangers == {"0"}):
            raise InputError(
                f"{message} If they already are, delete the edges that leave the table."
            )
        remarks.warnings.append(message)
    elif first in (0, 1) and last - first + 1 == n and unknown.min() == last + 1:
        remarks.warnings.append(
            f"{ranges}, without a gap. If the table was numbered afresh after rows were dropped, "
            "the edges link the wrong units: use the original ids."
        )
