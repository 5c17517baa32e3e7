"""Park and Yang's cash-transfer economy, with its households, network and calibration."""

from .calibration import Moments, calibrate, exposure_coefficient, survey_moments
from .economy import HouseholdSampler, Noise
from .households import SyntheticHouseholds, read_households
from .network import HouseholdNetwork, Layer
from .scenario import cash_transfer

__all__ = [
    "HouseholdNetwork",
    "HouseholdSampler",
    "Layer",
    "Moments",
    "Noise",
    "SyntheticHouseholds",
    "calibrate",
    "cash_transfer",
    "exposure_coefficient",
    "read_households",
    "survey_moments",
]
