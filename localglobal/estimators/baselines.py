"""What applied papers run: least squares with robust or clustered standard errors."""

import math

import attrs
import numpy as np
from scipy.special import stdtrit

from localglobal.core.arrays import Array, Indices
from localglobal.core.errors import InputError
from localglobal.core.labels import codes
from localglobal.estimators.estimator import Estimate, Estimates, Estimator
from localglobal.estimators.projection import Controls, encode, is_numeric
from localglobal.estimators.regression import Regression
from localglobal.estimators.sample import NotIdentified
from localglobal.model.experiment import Experiment


@attrs.frozen
class DifferenceInMeans(Estimator):
    """Baseline: the treated mean less the control mean, as the direct effect."""

    honours_clusters = True

    def estimate(self, experiment: Experiment) -> Estimates:
        rows = np.flatnonzero(~np.isnan(experiment.outcome))
        return _least_squares(experiment, rows, {"direct": experiment.treatment}, Controls())


@attrs.frozen
class OLS(Estimator):
    """Baseline: the outcome on treatment, treated share and covariates, over complete rows."""

    honours_clusters = True

    def estimate(self, experiment: Experiment) -> Estimates:
        rows = _complete_rows(experiment)
        regressors = {"direct": experiment.treatment}
        reasons = {
            "global": "least squares has no term for the equilibrium",
            "total": "it needs all three parts, and lacks the global",
        }
        if experiment.graph is None:
            reasons["local"] = "the trial has no network"
        else:
            regressors["local"] = experiment.graph.neighbour_mean(experiment.treatment)
        result = _least_squares(experiment, rows, regressors, encode(experiment.covariates, rows))
        return attrs.evolve(
            result,
            not_estimated={**reasons, **result.not_estimated},
            notes=(f"It uses {len(rows):,} complete rows.",),
        )


def _complete_rows(experiment: Experiment) -> Indices:
    complete = ~np.isnan(experiment.outcome)
    for values in experiment.covariates.values():
        if is_numeric(values):
            complete &= ~np.isnan(values).reshape(experiment.n, -1).any(axis=1)
        elif values.dtype.kind == "O":
            complete &= np.array([value is not None and value == value for value in values])
    if not complete.any():
        raise InputError("No unit has an outcome and every covariate. Leave out a covariate.")
    return np.flatnonzero(complete)


def _least_squares(
    experiment: Experiment, rows: Indices, regressors: dict[str, Array], controls: Controls
) -> Estimates:
    """HC1 or CR1 errors with Student's t intervals, as Stata computes them."""
    try:
        regression = Regression({name: x[rows][None] for name, x in regressors.items()}, controls)
    except NotIdentified as reason:
        return Estimates({}, dict.fromkeys(regressors, str(reason)))
    fit = regression.fit(experiment.outcome[rows][None])
    size, freedom = len(rows), fit.degrees_of_freedom
    cluster = np.arange(size) if experiment.cluster is None else codes(experiment.cluster[rows])
    clusters = int(cluster.max()) + 1
    if clusters < 2:
        raise InputError("Clustered errors need at least two clusters. Check the cluster column.")
    correction = clusters / (clusters - 1) * (size - 1) / freedom
    critical = stdtrit(freedom if experiment.cluster is None else clusters - 1, 0.975)
    effects = {}
    for effect, weights in fit.weights.items():
        sums = np.bincount(cluster, weights[0] * fit.residual[0])
        value, error = float(fit.slopes[effect][0, 0]), math.sqrt(correction * sums @ sums)
        effects[effect] = Estimate(value, error, value - critical * error, value + critical * error)
    reasons = {
        effect: "its regressor does not vary apart from the others among the analysed units"
        for effect in regressors
        if effect not in effects
    }
    warnings = []
    if experiment.cluster is not None and clusters < 30:
        warnings.append("With fewer than 30 clusters, the intervals may be too short.")
    if np.ptp(experiment.pi[rows]) > 0:
        warnings.append(
            "It ignores that treatment probabilities differ between units, and may be confounded."
        )
    return Estimates(effects, reasons, warnings=tuple(warnings))
