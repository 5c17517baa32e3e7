"""Hajek's estimator: inverse-probability weights that sum to one in each arm."""

from collections.abc import Callable

import attrs
import numpy as np

import localglobal as lg


@attrs.frozen
class Hajek(lg.Estimator):
    """The direct effect, as a difference of weighted means."""

    def estimate(self, experiment: lg.Experiment) -> lg.Estimates:
        seen = ~np.isnan(experiment.outcome)  # units without an outcome are only neighbours
        means, variances = [], []
        for arm, chance in ((1, experiment.pi), (0, 1 - experiment.pi)):
            members = seen & (experiment.treatment == arm)
            if members.sum() < 2:
                return lg.Estimates({}, not_estimated={"direct": "an arm has fewer than two units"})
            weights, outcome = 1 / chance[members], experiment.outcome[members]
            weights /= weights.sum()
            means.append(weights @ outcome)
            variances.append(weights**2 @ (outcome - means[-1]) ** 2)
        return lg.Estimates({"direct": lg.Estimate(means[0] - means[1], np.sqrt(sum(variances)))})


@lg.hookimpl
def localglobal_estimators() -> dict[str, Callable[..., lg.Estimator]]:
    return {"hajek": Hajek}
