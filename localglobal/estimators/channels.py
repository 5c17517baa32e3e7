"""Assemble direct, local and global terms into an estimator's result."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from localglobal.core.arrays import EFFECTS, Array, whole_number
from localglobal.estimators.estimator import Estimates
from localglobal.estimators.influence import Term
from localglobal.estimators.instrument import STRONG, WEAK, Instrument
from localglobal.estimators.markets import market_numbers, market_weights, slopes_differ
from localglobal.estimators.projection import Controls
from localglobal.estimators.responses import Responses, response_regression
from localglobal.estimators.sample import NotIdentified, Sample
from localglobal.model.experiment import Experiment
from localglobal.networks.spectrum import choose_rank

CHANNELS = EFFECTS[:3]


class Channels(ABC):
    """One estimator at work on one experiment.

    `direct` and `local` take any one response, because the global effect is those same effects
    on excess demand, priced by gamma.
    """

    def __init__(self, experiment: Experiment, rank: int | None) -> None:
        self.experiment, self.given_rank = experiment, rank
        self.demand_spillover = experiment.demand_spillover
        self.everyone = Sample.with_outcomes(experiment).everyone
        self.details: dict[str, Any] = {}
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._denominator: Array | None = None

    @abstractmethod
    def direct(self, responses: Responses, k: int) -> Term: ...

    @abstractmethod
    def local(self, responses: Responses, k: int) -> Term: ...

    @abstractmethod
    def instrument(self) -> Instrument: ...

    def controls(self, sample: Sample) -> Controls:
        return Controls()

    def narrowed(self, sample: Sample) -> Sample:
        return sample

    def _fitted(self, sample: Sample, values: Array) -> Responses:
        sample = self.narrowed(sample)
        controls = self.controls(sample)
        regression = response_regression(sample, controls)
        values = np.ascontiguousarray(values[sample.rows].T)
        return Responses(sample, values, regression.fit(values))

    @cached_property
    def outcome(self) -> Responses:
        return self._fitted(Sample.with_outcomes(self.experiment), self.experiment.outcome[:, None])

    @cached_property
    def demand(self) -> Responses:
        sample = Sample.with_demands(self.experiment)
        assert self.experiment.excess_demand is not None
        return self._fitted(sample, self.experiment.excess_demand)

    @cached_property
    def fitted_instrument(self) -> Instrument:
        return Instrument(self.outcome, self.demand)

    @cached_property
    def rank(self) -> int:
        """The estimator's own rank, else the experiment's, else the one that the spectrum shows."""
        rank = self.experiment.rank if self.given_rank is None else self.given_rank
        if rank is None:
            rank = choose_rank(self.everyone.graph).rank
        self.details["rank"] = rank
        return rank

    @cached_property
    def price_shocks(self) -> Array | None:
        """Each unit's push on the clearing price, shape (goods, n); None if it is not known."""
        try:
            instrument, sample = self.fitted_instrument, self.demand.sample
        except NotIdentified:
            return None
        if instrument.strength < WEAK:  # the inverse slope would be mostly noise
            return None
        shocks = sample.price - instrument.inverse.T @ self.demand.values
        shocks -= shocks.sum(axis=1, keepdims=True) / sample.size
        return sample.spread(shocks / sample.size)

    def global_(self) -> Term:
        instrument = self.instrument()
        shifts = self._demand_shifts()
        shift = np.array([term.value for term in shifts])
        term = Term(0.0, -instrument.error(shift))
        for price_effect, demand_shift in zip(instrument.gamma, shifts, strict=True):
            term = term.plus(demand_shift.times(-price_effect), self.everyone)
        self.details |= {
            "gamma": instrument.gamma,
            "demand_shift": shift,
            "first_stage_f": instrument.strength,
        }
        if instrument.strength < STRONG:
            self._denominator = instrument.log_determinant_error()
            self.notes.append("The global and total intervals are Fieller's, so not symmetric.")
        if instrument.strength < WEAK:
            self.warnings.append(
                f"The perturbations are weak (first-stage F below {WEAK:g}): the global and total "
                "estimates and their standard errors are unreliable. Read their intervals, which "
                "stay valid and may be unbounded."
            )
        market = market_numbers(self.experiment)
        if market is not None and any(
            slopes_differ(market, r) for r in (self.demand, self.outcome)
        ):
            self.warnings.append(
                "The global effect pools markets that clearly respond differently to price, so it "
                "and the total may be biased. Estimate groups of similar markets apart."
            )
        if self.demand.sample.size < self.experiment.n:
            self.notes.append(
                "Some units have no excess demand; the global effect assumes that they respond "
                "like the rest."
            )
        return term

    def _demand_shifts(self) -> list[Term]:
        """How treatment moves each good's demand, in the markets where the analysed units are."""
        demand, market = self.demand, market_numbers(self.experiment)
        if market is not None and demand.sample.size > self.outcome.sample.size:
            weights = market_weights(market, self.outcome.sample, demand.sample)
            everyone = demand.sample.spread(weights * demand.values).T
            demand = self._fitted(Sample.with_demands(self.experiment), everyone)
        shifts = [self.direct(demand, good) for good in range(len(demand.values))]
        if self.demand_spillover and demand.sample.has_neighbours:
            return [s.plus(self.local(demand, k), self.everyone) for k, s in enumerate(shifts)]
        return shifts

    def estimates(self, wanted: tuple[str, ...] = CHANNELS) -> Estimates:
        channels: dict[str, Callable[[], Term]] = {
            "direct": lambda: self.direct(self.outcome, 0),
            "local": lambda: self.local(self.outcome, 0),
            "global": self.global_,
        }
        terms, reasons = {}, {}
        for effect in wanted:
            try:
                terms[effect] = channels[effect]()
            except NotIdentified as reason:
                reasons[effect] = str(reason)
        if reasons and wanted == CHANNELS:
            lacking = " and ".join(reasons) if len(reasons) < 3 else "direct, local and global"
            reasons["total"] = f"it needs all three parts, and lacks the {lacking}"
        elif wanted == CHANNELS:
            spillovers = terms["local"].plus(terms["global"], self.everyone)
            terms["total"] = terms["direct"].plus(spillovers, self.everyone)
        effects = {
            effect: term.estimate(self._denominator if effect in ("global", "total") else None)
            for effect, term in terms.items()
        }
        return Estimates(effects, reasons, tuple(self.notes), tuple(self.warnings), self.details)


def optional_rank(instance: object, attribute: object, value: int | None) -> None:
    if value is not None:
        whole_number("rank", value, 0)
