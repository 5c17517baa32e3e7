"""The paper's estimators, with standard errors from its limiting variances."""

import attrs
import numpy as np

from localglobal.core.arrays import Array
from localglobal.estimators.channels import Channels, optional_rank
from localglobal.estimators.estimator import Estimates, Estimator
from localglobal.estimators.influence import Term
from localglobal.estimators.instrument import Instrument
from localglobal.estimators.regression import Fit, inverse
from localglobal.estimators.responses import Responses
from localglobal.estimators.sample import Sample
from localglobal.model.experiment import Experiment
from localglobal.networks.spectrum import leading_vectors


class _PaperChannels(Channels):
    """The regression fits of the base class serve the standard errors only."""

    def direct(self, responses: Responses, k: int) -> Term:
        sample, slopes = responses.sample, responses.fit.slopes
        sample.require_both_arms()
        weighted = sample.score * responses.values[k]
        value = float(weighted.sum()) / sample.size
        influence = sample.spread((weighted - value) / sample.size)
        if "own:exposure" in slopes:  # a treatment moves its followers' direct effects: V(2)
            slope = slopes["own:exposure"][0, k] / sample.size
            influence += slope * self.everyone.surprise * sample.reach
        if "own:price" in slopes and self.price_shocks is not None:  # and the price: V(3)
            influence += slopes["own:price"][:, k] @ self.price_shocks
        return Term(value, influence)

    def local(self, responses: Responses, k: int) -> Term:
        sample, response = responses.sample, responses.values[k]
        sample.require_graph()
        rank = self.rank
        basis = self.experiment.derived(_basis, sample, rank)
        balanced = (response - basis @ (response @ basis)) / sample.size
        value = float(sample.neighbour_score @ balanced)
        return Term.spillover(value, sample.spread(balanced), self.everyone)

    def instrument(self) -> Instrument:
        # Without an intercept even a constant demand has a slope; the full fit refuses one.
        _ = self.fitted_instrument
        outcome, demand = _on_perturbations(self.outcome), _on_perturbations(self.demand)
        if self.experiment.market is not None:
            self.notes.append("The global effect assumes that all markets respond alike to price.")
        return Instrument(outcome, demand)


def _on_perturbations(responses: Responses) -> Responses:
    """The paper's fit: on the perturbations alone, with no intercept."""
    perturbation = responses.sample.perturbation
    weights = inverse(perturbation @ perturbation.T) @ perturbation
    slopes = weights @ responses.values.T
    residual = responses.values - slopes.T @ perturbation
    fit = Fit({"price": weights}, {"price": slopes}, residual, residual.shape[1] - len(slopes))
    return Responses(responses.sample, responses.values, fit)


def _basis(experiment: Experiment, sample: Sample, rank: int) -> Array:
    """Orthonormal columns that span the leading eigenvectors on the analysed units."""
    vectors = leading_vectors(sample.require_graph(), rank)
    if isinstance(sample.rows, slice) or not vectors.size:
        return vectors[sample.rows]
    basis, sizes, _ = np.linalg.svd(vectors[sample.rows], full_matrices=False)
    kept: Array = basis[:, sizes > 1e-4]
    return kept


@attrs.frozen
class ParkYang(Estimator):
    """The paper's three estimators and their sum."""

    rank: int | None = attrs.field(default=None, validator=optional_rank)

    def estimate(self, experiment: Experiment) -> Estimates:
        return _PaperChannels(experiment, self.rank).estimates()


@attrs.frozen
class Unbalanced(Estimator):
    """Baseline: park-yang without balancing any eigenvector."""

    def estimate(self, experiment: Experiment) -> Estimates:
        return _PaperChannels(experiment, 0).estimates()


@attrs.frozen
class HorvitzThompson(Estimator):
    """The paper's direct effect alone."""

    def estimate(self, experiment: Experiment) -> Estimates:
        return _PaperChannels(experiment, 0).estimates(("direct",))


@attrs.frozen
class PCBalancing(Estimator):
    """The paper's local effect alone (Li and Wager)."""

    rank: int | None = attrs.field(default=None, validator=optional_rank)

    def estimate(self, experiment: Experiment) -> Estimates:
        return _PaperChannels(experiment, self.rank).estimates(("local",))


@attrs.frozen
class AugmentedIV(Estimator):
    """The paper's global effect alone (Munro, Kuang and Wager)."""

    rank: int | None = attrs.field(default=None, validator=optional_rank)

    def estimate(self, experiment: Experiment) -> Estimates:
        return _PaperChannels(experiment, self.rank).estimates(("global",))
