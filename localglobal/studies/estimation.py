"""Estimate the effects in one trial."""

import json
from typing import Any

import numpy as np
import xarray as xr

from localglobal.core.arrays import ALL_EFFECTS, EFFECTS
from localglobal.core.errors import InputError, warn
from localglobal.estimators.diagnostics import diagnose
from localglobal.estimators.estimator import Estimates, run_estimator
from localglobal.model.experiment import Experiment
from localglobal.plugin.specs import EstimatorSpecs, named_estimators
from localglobal.studies.replication import MEASURES, as_table


def estimate(trial: Experiment, estimators: EstimatorSpecs = "adjusted") -> xr.Dataset:
    """``estimate``, ``std_error`` and the 95% ``lower`` and ``upper`` over (estimator, effect).

    An effect that the data cannot identify is NaN, and ``reason`` says why. The attributes
    ``notes`` and ``warnings`` hold diagnostics, one a line, and ``details`` holds each
    estimator's working (such as its rank) as JSON. Warnings are also raised.
    """
    if not isinstance(trial, Experiment):
        raise InputError(
            f"estimate needs an Experiment, not {type(trial).__name__}. "
            "Use world.sample() or Experiment.from_tables()."
        )
    results = {
        label: run_estimator(estimator, label, trial)
        for label, estimator in named_estimators(estimators).items()
    }
    ranks = {int(r.details["rank"]) for r in results.values() if "rank" in r.details}
    found = diagnose(trial, ranks)
    for label, result in results.items():
        found.notes += [f"{label}: {note}" for note in (*_strength(result), *result.notes)]
        found.warnings += [f"{label}: {warning}" for warning in result.warnings]
    for warning in found.warnings:
        warn(warning)
    values = np.array([as_table(result) for result in results.values()])
    values = values[:, [ALL_EFFECTS.index(effect) for effect in EFFECTS]]
    dims = ("estimator", "effect")
    variables: dict[str, Any] = {name: (dims, values[..., k]) for k, name in enumerate(MEASURES)}
    variables["reason"] = (
        dims,
        [[_reason(r, effect) for effect in EFFECTS] for r in results.values()],
    )
    details = {label: dict(result.details) for label, result in results.items()}
    return xr.Dataset(
        variables,
        coords={"estimator": list(results), "effect": list(EFFECTS)},
        attrs={
            "notes": "\n".join(found.notes),
            "warnings": "\n".join(found.warnings),
            "details": json.dumps(details, default=_plain),
        },
    )


def _strength(result: Estimates) -> list[str]:
    strength = result.details.get("first_stage_f")
    if strength is None:
        return []
    shown = f"{strength:,.1f}" if strength < 1e6 else "above a million"
    return [f"The perturbations' first-stage F, in their weakest direction, is {shown}."]


def _reason(result: Estimates, effect: str) -> str:
    if effect in result.effects:
        return ""
    return result.not_estimated.get(effect, "this estimator does not target it")


def _plain(value: object) -> object:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)
