"""The contract of an estimator."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import attrs

from localglobal.core.arrays import EFFECTS
from localglobal.core.errors import InputError, WiringError, unknown_name
from localglobal.model.experiment import Experiment

Z_95 = 1.959963984540054


@attrs.frozen
class Estimate:
    """One effect. The 95% interval is normal unless `lower` and `upper` are given."""

    value: float = attrs.field(converter=float)
    std_error: float = attrs.field(default=math.nan, converter=float)
    lower: float = attrs.field()
    upper: float = attrs.field()

    @lower.default
    def _normal_lower(self) -> float:
        return self.value - Z_95 * self.std_error

    @upper.default
    def _normal_upper(self) -> float:
        return self.value + Z_95 * self.std_error


@attrs.frozen
class Estimates:
    """What an estimator returns.

    `effects` holds any of ``direct``, ``local``, ``global`` and ``total``, and `not_estimated`
    says why the data could not give one. `warnings` are counted in a run by their text, so
    keep varying numbers in `details`.
    """

    effects: Mapping[str, Estimate]
    not_estimated: Mapping[str, str] = attrs.field(factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    details: Mapping[str, Any] = attrs.field(factory=dict)


class Estimator(ABC):
    """Computes effects from one `Experiment`, simulated or real."""

    @abstractmethod
    def estimate(self, experiment: Experiment) -> Estimates:
        """A pure function of the experiment."""

    @property
    def honours_clusters(self) -> bool:
        """Whether it uses ``experiment.cluster``. If not, clustered data are refused for it."""
        return False


def run_estimator(estimator: Estimator, label: str, experiment: Experiment) -> Estimates:
    """Run an estimator, holding it to its contract."""
    if experiment.cluster is not None and not estimator.honours_clusters:
        raise InputError(
            f"{label} cannot cluster its standard errors. Drop the cluster column, or choose an "
            "estimator that can, such as ols. (With treatment randomised unit by unit, the "
            "errors of adjusted already allow for outcomes that correlate within clusters.)"
        )
    result = estimator.estimate(experiment)
    if not isinstance(result, Estimates):
        raise WiringError(f"{label} returned {type(result).__name__}, not lg.Estimates.")
    for effect, estimate in result.effects.items():
        if effect not in EFFECTS:
            raise WiringError(f"{label}: {unknown_name('effect', effect, EFFECTS)}")
        if not (isinstance(estimate, Estimate) and math.isfinite(estimate.value)):
            raise WiringError(
                f"{label} returned {estimate!r} for the {effect} effect. Return a finite "
                "lg.Estimate, or give the reason in not_estimated."
            )
    return result
