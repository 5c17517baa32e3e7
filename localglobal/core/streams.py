"""Random streams keyed by (seed, replication, purpose)."""

import enum

import numpy as np


class Purpose(enum.IntEnum):
    """Saved runs depend on these values: add to them, and never renumber."""

    UNITS = 0
    POSITIONS = 1
    NETWORK = 2
    TREATMENT = 3
    PERTURBATION = 4
    COUNTERFACTUALS = 5


def stream(seed: int, replication: int, purpose: Purpose) -> np.random.Generator:
    key = np.random.SeedSequence(seed, spawn_key=(replication, int(purpose)))
    return np.random.Generator(np.random.PCG64(key))
