"""The truths of a study's cells."""

from collections.abc import Sequence

import numpy as np

from localglobal.core.arrays import ALL_EFFECTS, Array
from localglobal.core.errors import LocalGlobalError, warn
from localglobal.core.progress import tracked
from localglobal.estimands.truth import Truth, find_truth, warn_if_imprecise
from localglobal.studies.replication import one_thread
from localglobal.studies.sweep import Grid


def find_truths(grid: Grid) -> list[Truth]:
    """A cell without a truth is reported and run anyway, unless no cell has one."""
    truths, errors = [], {}
    for cell, world in enumerate(tracked(grid.worlds, "finding the truth of each cell")):
        try:
            with one_thread():
                truths.append(find_truth(world))
            warn_if_imprecise(truths[-1])
        except LocalGlobalError as error:
            errors[cell] = error
            truths.append(Truth(np.full(4, np.nan), np.full(4, np.nan), "failed"))
    if len(errors) == len(truths):
        raise errors[0]
    for cell, failure in errors.items():
        warn(f"There is no truth for {grid.cell_name(cell)}: {failure}")
    return truths


def truth_tables(truths: Sequence[Truth], effects: Sequence[str]) -> dict[str, Array]:
    """A run's variables, each of shape (cell, effect)."""
    tables = {
        "truth": [_with_indirect(truth.effects) for truth in truths],
        "truth_error": [_with_indirect(truth.errors) for truth in truths],
        "finite_truth": [_with_indirect(truth.finite) for truth in truths],
        "finite_error": [_with_indirect(truth.finite_errors) for truth in truths],
    }
    wanted = [ALL_EFFECTS.index(effect) for effect in effects]
    return {name: np.array(rows)[:, wanted] for name, rows in tables.items()}


def _with_indirect(values: Array) -> list[float]:
    """The sum of two errors bounds the error of a sum, however they correlate."""
    direct, local, global_, total = values
    return [direct, local, global_, local + global_, total]
