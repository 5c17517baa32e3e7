"""The slope on the treated share, with the sum of the neighbours' scores as its instrument."""

import numpy as np

from localglobal.core.arrays import Array
from localglobal.estimators.group_weights import NeighbourWeights
from localglobal.estimators.influence import Term
from localglobal.estimators.projection import Controls, Projection
from localglobal.estimators.sample import NotIdentified, Sample
from localglobal.networks.spectrum import leading_vectors


class ExposureSlope:
    def __init__(self, sample: Sample, controls: Controls, rank: int) -> None:
        everyone, graph = sample.everyone, sample.require_graph()
        own, exposure, price = sample.surprise, sample.exposure_surprise, sample.price
        vectors = leading_vectors(graph, rank)[sample.rows].T
        # A vector that lives on other units is only solver error on these.
        vectors = vectors[np.einsum("ij,ij->i", vectors, vectors) > 1e-8]
        controls = controls.plus(own, sample.connected, *vectors)
        controls = controls.plus(*price, *(own * price), *(exposure * price))
        if sample.treatment.min() < sample.treatment.max():
            controls = controls.plus(own * exposure)
        if not everyone.has_equal_pi:
            expected = graph.neighbour_mean(everyone.pi)
            controls = controls.plus(everyone.pi[sample.rows], expected[sample.rows])
        self._sample = sample
        self._projection = Projection(sample.size, controls, spare=1)
        self._exposure = self._projection.residual(exposure)
        self.weights = (
            None if controls.groups is None else NeighbourWeights(sample, controls.groups)
        )
        self._instrument = self.weights.instrument if self.weights else sample.neighbour_score
        self._first_stage = float(self._instrument @ self._exposure)
        #: The share of the sample that has a neighbour; the rest have no local effect.
        self.share = float(sample.connected.sum()) / sample.size
        #: The share of the instrument's power that the controls leave: about 1 without them.
        self.power_left = self._first_stage / (self.share * sample.size)
        if self.power_left < 1e-6:
            raise NotIdentified(
                "exposure has no variation left once own treatment, the covariates and the "
                "eigenvectors are held fixed; try a lower rank or fewer group effects"
            )

    def local_effect(self, response: Array) -> Term:
        sample, left = self._sample, self._projection.residual(response)
        slope = float(self._instrument @ left) / self._first_stage
        residual = (left - slope * self._exposure) * (self.share / self._first_stage)
        if self.weights is None:
            return Term.spillover(slope * self.share, sample.spread(residual), sample.everyone)
        residual *= self.weights.weight
        own_part = Term(0.0, sample.spread(self.weights.own * sample.score * residual))
        term = Term.spillover(slope * self.share, sample.spread(residual), sample.everyone)
        return term.plus(own_part, sample.everyone)
