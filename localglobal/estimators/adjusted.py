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
from localglobal.estimators.markets import market_numbers
from localglobal.estimators.projection import Controls, encode
from localglobal.estimators.responses import Responses
from localglobal.estimators.sample import NotIdentified, Sample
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
        tested = experiment.demand_spillover is None and channels.test_demand_spillover()
        result = channels.estimates()
        notes = channels.describe_test() if tested and "global" in result.effects else ()
        return attrs.evolve(
            result,
            notes=(*result.notes, *notes),
            warnings=(*result.warnings, *channels.too_precise(result)),
        )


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
        members = sample.members & self._members
        return Sample(self.experiment, members)

    def controls(self, sample: Sample) -> Controls:
        def build() -> Controls:
            covariates = dict(self.experiment.covariates)
            if self.experiment.market is not None:  # its own price gives each its own intercept
                covariates["(market)"] = self.experiment.market.astype(str)
            return encode(covariates, sample.rows, pool_singletons=True)

        return build()

    def instrument(self) -> Instrument:
        return self.fitted_instrument

    def direct(self, responses: Responses, k: int) -> Term:
        sample, fit = responses.sample, responses.fit
        sample.require_both_arms()
        if "own" not in fit.slopes:
            raise NotIdentified("the covariates determine the treatment; leave that one out")
        if sample.has_neighbours and "exposure" not in fit.slopes:
            # This much of the local effect would pass for direct.
            leak = float(fit.weights["own"][0] @ sample.exposure_surprise)
            if abs(leak) * math.sqrt(sample.size) > 0.5:
                raise NotIdentified(
                    "within each group or market, a unit's treatment determines its exposure; "
                    "leave out that covariate, or use park-yang"
                )
        correction = math.sqrt(sample.size / fit.degrees_of_freedom)
        influence = sample.spread(correction * fit.weights["own"][0] * fit.residual[k])
        term = Term(float(fit.slopes["own"][0, k]), influence)
        return self._at_population_price(term, fit.slopes.get("own:price"), k)

    def local(self, responses: Responses, k: int) -> Term:
        sample = responses.sample
        sample.require_graph()
        rank, controls = self.rank, self.controls(sample)
        slope = ExposureSlope(sample, controls, rank)
        if responses is self.outcome and slope.power_left < 0.1:
            self.warnings.append(
                "Little variation in exposure is left after adjustment, so the local estimate and "
                "its interval are unreliable. Try a lower rank or fewer group effects."
            )
        elif responses is self.outcome and slope.weights and slope.weights.short > 0.05:
            self.warnings.append(
                "In some groups or markets nearly everyone has the same neighbours, so the local "
                "estimate gives them too little weight. Try it without the group effects."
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

    def test_demand_spillover(self) -> bool:
        """Whether a test ran. The extra term adds much noise, so it is included on evidence."""
        without = _OneMarket(self.experiment, self.given_rank)
        try:
            demands = without.demand
            terms = [without.local(demands, good) for good in range(len(demands.values))]
        except NotIdentified:
            return False
        self.demand_spillover = any(
            abs(term.value) > max(_SPILLOVER_Z * math.sqrt(term.variance), 1e-9 * values.std())
            for term, values in zip(terms, demands.values, strict=True)
        )
        return True

    def describe_test(self) -> Iterator[str]:
        if self.demand_spillover:
            yield (
                "Excess demand responds to neighbours' treatments, and the global effect includes "
                "that response."
            )
            return
        cautious = _Adjusted(self.experiment, self.given_rank)
        cautious.demand_spillover = True
        if found := cautious.estimates(("global",)).effects.get("global"):
            yield (
                "The global effect assumes that excess demand ignores neighbours' treatments. A "
                "test finds no clear response, but can miss one that matters. Allowing for it "
                f"(--demand-spillover) gives {found.value:.4g}, with a standard error of "
                f"{found.std_error:.4g}."
            )

    def global_(self) -> Term:
        self.instrument()  # it says why, if there is no global effect at all
        market = market_numbers(self.experiment)
        if market is None:
            return super().global_()
        parts = self._separate_markets(market)
        if len(parts) < 2:
            self.notes.append(
                "The markets are too small, or their perturbations too weak, to estimate one by "
                "one. The global effect assumes that all of them respond alike to price."
            )
            return super().global_()
        self.notes.append(
            "The global effect is estimated in each market, then averaged. Any that are too small "
            "or too weakly perturbed are pooled, and taken to respond alike to price."
        )
        return self._averaged(parts)

    def _strong_part(self, members: Mask) -> _OneMarket | None:
        if (members & self.outcome.sample.members).sum() < _SMALLEST_SEPARATE_MARKET:
            return None
        part = _OneMarket(self.experiment, self.given_rank, members)
        part.demand_spillover = self.demand_spillover
        try:
            return part if part.instrument().strength >= 3 * WEAK else None
        except NotIdentified:
            return None

    def _separate_markets(self, market: Indices) -> list[_OneMarket]:
        """Each market that can stand alone, and a pool of the rest, enlarged until it can too."""
        sizes = np.bincount(market[self.outcome.sample.rows], minlength=market.max() + 1)
        large = [m for m in np.argsort(-sizes) if sizes[m] >= _SMALLEST_SEPARATE_MARKET]
        alone = {m: part for m in large if (part := self._strong_part(market == m))}
        while alone:
            rest = (sizes[market] > 0) & ~np.isin(market, list(alone))
            if not rest.any():
                return list(alone.values())
            if pool := self._strong_part(rest):
                return [*alone.values(), pool]
            alone.popitem()
        return []

    def _averaged(self, parts: list[_OneMarket]) -> Term:
        sample = self.outcome.sample
        total, by_unit = Term(0.0, np.zeros(self.experiment.n)), np.zeros(self.experiment.n)
        for part in parts:
            term, theirs = part.global_(), part.outcome.sample
            by_unit[theirs.members] = term.value
            total = total.plus(term.times(theirs.size / sample.size), self.everyone)
            self.warnings += [text for text in part.warnings if text not in self.warnings]
        self.details["first_stage_f"] = min(part.instrument().strength for part in parts)
        sizes_vary = (by_unit - total.value) * sample.members / sample.size
        return total.plus(Term(0.0, sizes_vary), self.everyone)
