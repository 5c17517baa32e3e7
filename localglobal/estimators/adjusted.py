"""Regression-adjusted estimators of the paper's three effects."""

import math
from collections.abc import Iterator
from functools import cached_property

import attrs
import numpy as np

from localglobal.core.arrays import Array, Indices, Mask
from localglobal.estimators.channels import Channels, optional_rank
from localglobal.estimators.estimator import Estimates, Estimator
from localglobal.estimators.exposure_slope import ExposureSlope
from localglobal.estimators.influence import Term
from localglobal.estimators.instrument import WEAK, Instrument
from localglobal.estimators.projection import Controls, encode
from localglobal.estimators.responses import Responses
from localglobal.estimators.sample import NotIdentified, Sample, codes
from localglobal.model.experiment import Experiment

_SMALLEST_SEPARATE_MARKET = 200
_SPILLOVER_Z = 3.0
_NOISELESS = 0.01
_CURVATURE = 2.0


@attrs.frozen
class Adjusted(Estimator):
    """The paper's targets with less noise: adjusts for the intercept, design and covariates."""

    rank: int | None = attrs.field(default=None, validator=optional_rank)

    def estimate(self, experiment: Experiment) -> Estimates:
        channels = _Adjusted(experiment, self.rank)
        if experiment.demand_spillover is None:
            channels.test_demand_spillover()
        result = channels.estimates()
        return attrs.evolve(result, warnings=(*result.warnings, *channels.too_precise(result)))


class _OneMarket(Channels):
    """The adjusted effects with one set of price slopes, on all units or on `members`."""

    def __init__(
        self, experiment: Experiment, rank: int | None, members: Mask | None = None
    ) -> None:
        super().__init__(experiment, rank)
        self._members = members

    def narrowed(self, sample: Sample) -> Sample:
        if self._members is None:
            return sample
        return Sample(self.experiment, sample.members & self._members)

    def controls(self, sample: Sample) -> Controls:
        def build() -> Controls:
            covariates = dict(self.experiment.covariates)
            if self.experiment.market is not None:  # its own price gives each its own intercept
                covariates["(market)"] = self.experiment.market.astype(str)
            return encode(covariates, sample.rows)

        return self.experiment._memo(("controls", sample), build)

    def instrument(self) -> Instrument:
        return self.fitted_instrument

    def direct(self, responses: Responses, k: int) -> Term:
        sample, fit = responses.sample, responses.fit
        sample.require_both_arms()
        if "own" not in fit.slopes:
            raise NotIdentified("the covariates determine the treatment; leave that one out")
        correction = math.sqrt(sample.size / fit.degrees_of_freedom)
        influence = sample.spread(correction * fit.weights["own"][0] * fit.residual[k])
        term = Term(float(fit.slopes["own"][0, k]), influence)
        return self._at_population_price(term, fit.slopes.get("own:price"), k)

    def local(self, responses: Responses, k: int) -> Term:
        sample = responses.sample
        sample.require_graph()
        rank, controls = self.rank, self.controls(sample)
        slope = self.experiment._memo(
            ("slope", sample, rank), lambda: ExposureSlope(sample, controls, rank)
        )
        if responses is self.outcome and slope.power_left < 0.1:
            self.warnings.append(
                "Little variation in exposure is left after adjustment, so the local estimate and "
                "its interval are unreliable. Try a lower rank or fewer group effects."
            )
        term = slope.local_effect(responses.values[k])
        if (curvature := responses.fit.slopes.get("exposure:exposure")) is not None:
            # The slope is measured at the trial's mean exposure, which every treatment moves.
            drift = self.everyone.surprise * sample.reach / sample.size
            term = term.plus(Term(0.0, 2 * curvature[0, k] * drift), self.everyone)
        return self._at_population_price(term, responses.fit.slopes.get("exposure:price"), k)

    def _at_population_price(self, term: Term, price_slopes: Array | None, k: int) -> Term:
        """An effect is measured at the trial's price, which is itself off by sampling error."""
        if price_slopes is None or self._price_error is None:
            return term
        known, unknown = self._price_error
        slopes = price_slopes[:, k]
        return term.plus(Term(-float(slopes @ known), slopes @ unknown), self.everyone)

    @cached_property
    def _price_error(self) -> tuple[Array, Array] | None:
        """The part due to treating more or fewer units than pi says, and the rest's influence."""
        if self.price_shocks is None:
            return None
        sample, slopes = self.demand.sample, self.demand.fit.slopes
        moved = np.zeros_like(self.demand.values)
        if "own" in slopes:
            moved += slopes["own"].T * sample.surprise
        if "exposure" in slopes and self.demand_spillover:
            moved += slopes["exposure"].T * sample.exposure_surprise
        pushes = -self.fitted_instrument.inverse.T @ moved / sample.size
        known = pushes.sum(axis=1)
        return known, self.price_shocks - sample.spread(pushes - known[:, None] / sample.size)


class _Adjusted(_OneMarket):
    """Adds the choices that the whole trial decides: the extra term, and pooling markets."""

    def too_precise(self, result: Estimates) -> Iterator[str]:
        """A warning if errors that the intervals leave out may exceed those that they allow for."""
        if not result.effects:
            return
        values, residual = self.outcome.values[0], self.outcome.fit.residual[0]
        found = result.effects.get("global")
        if residual @ residual < _NOISELESS * len(values) * values.var():
            yield (
                "The outcome has almost no noise, so the intervals are very short. They leave out "
                "the gap between this trial's effects and their large-n limits, and may miss those."
            )
        # The price's own error moves the slopes by a share of order 1 / sqrt(n), which a
        # perturbation with two values cannot measure.
        elif found and found.std_error * math.sqrt(len(values)) < _CURVATURE * abs(found.value):
            yield (
                "The global interval is very short, and holds at this trial's own price. If "
                "outcomes or demands curve in the price, it may miss the large-n effect."
            )

    def test_demand_spillover(self) -> None:
        """The extra term adds much noise, so data of unknown origin get it only on evidence."""
        without = _OneMarket(self.experiment, self.given_rank)
        try:
            demands = without.demand
            terms = [without.local(demands, good) for good in range(len(demands.values))]
        except NotIdentified:
            return
        self.demand_spillover = any(
            abs(term.value) > max(_SPILLOVER_Z * math.sqrt(term.variance), 1e-9 * values.std())
            for term, values in zip(terms, demands.values, strict=True)
        )
        self.notes.append(
            "Excess demand responds to neighbours' treatments, and the global effect includes "
            "that response."
            if self.demand_spillover
            else "Excess demand shows no clear response to neighbours' treatments, and the global "
            "effect assumes none."
        )

    def global_(self) -> Term:
        market = None if self.experiment.market is None else codes(self.experiment.market)
        if market is None or market.max() == 0:
            return super().global_()
        if separately := self._market_by_market(market):
            self.notes.append("The global effect is estimated in each market, then averaged.")
            return separately
        self.notes.append(
            "The markets are too small, or their perturbations too weak, to estimate one by one. "
            "The global effect assumes that all of them respond alike to price."
        )
        return super().global_()

    def _market_by_market(self, market: Indices) -> Term | None:
        sample = self.outcome.sample
        numbers, sizes = np.unique(market[sample.rows], return_counts=True)
        if sizes.min() < _SMALLEST_SEPARATE_MARKET:
            return None
        total, weakest, by_unit = Term(0.0, np.zeros(len(market))), math.inf, np.zeros(len(market))
        try:
            for number, size in zip(numbers, sizes, strict=True):
                part = _OneMarket(self.experiment, self.given_rank, market == number)
                part.demand_spillover = self.demand_spillover
                weakest = min(weakest, part.instrument().strength)
                if weakest < 3 * WEAK:
                    return None
                term = part.global_()
                by_unit[market == number] = term.value
                total = total.plus(term.times(size / sample.size), self.everyone)
        except NotIdentified:
            return None
        self.details["first_stage_f"] = weakest
        sizes_vary = (by_unit - total.value) * sample.members / sample.size
        return total.plus(Term(0.0, sizes_vary), self.everyone)
