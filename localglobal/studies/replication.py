import numpy as np

from localglobal.core.arrays import EFFECTS

MEASURES = ("estimate", "std_error", "lower", "upper")


def as_table(result):
    return [
        (np.nan,) * 4
        if (e := result.effects.get(k)) is None
        else (e.value, e.std_error, e.lower, e.upper)
        for k in EFFECTS
    ]
