"""Two estimators that weight outcomes by what the design says of them."""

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


@attrs.frozen
class ScoreWeighted(lg.Estimator):
    """The local effect under the experiment's own mapping: the mean of score times outcome."""

    redraws: int = 50
    designs = ("bernoulli", "complete")

    def estimate(self, experiment: lg.Experiment) -> lg.Estimates:
        if experiment.scores is None:
            return lg.Estimates({}, not_estimated={"local": "no other unit moves the exposure"})
        seen = ~np.isnan(experiment.outcome)
        outcome, treated = experiment.outcome[seen], experiment.treatment[seen] == 1
        residual = outcome - np.where(treated, outcome[treated].mean(), outcome[~treated].mean())

        def weighted(trial: lg.Experiment) -> float:
            assert trial.scores is not None
            return float(trial.scores.score[seen] @ residual) / len(residual)

        # The error is the spread of the same sum over the assignments that could have been.
        rng = np.random.default_rng(0)
        others = (experiment.design.redraw(rng) for _ in range(self.redraws))
        spread = np.std([weighted(attrs.evolve(experiment, treatment=w)) for w in others], ddof=1)
        return lg.Estimates({"local": lg.Estimate(weighted(experiment), spread)})


@lg.hookimpl
def localglobal_estimators() -> dict[str, Callable[..., lg.Estimator]]:
    return {"hajek": Hajek, "score-weighted": ScoreWeighted}
