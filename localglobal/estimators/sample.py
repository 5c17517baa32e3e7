"""An experiment's design variables, on the units that have a response."""

from functools import cached_property

import numpy as np

from localglobal.core.arrays import Array, Indices, Mask
from localglobal.core.graph import Graph
from localglobal.model.experiment import Experiment


class NotIdentified(Exception):
    """The data cannot give an effect; the message says why."""


class Assignment:
    """What the randomisation did to every unit, analysed or not."""

    def __init__(self, experiment: Experiment) -> None:
        # Holding the experiment itself would make a cycle through its cache, and large graphs
        # would then outlive their replication.
        self.n, self.pi, self.score = experiment.n, experiment.pi, experiment.score
        self.surprise = experiment.treatment - experiment.pi
        self.has_equal_pi = bool(self.pi.min() == self.pi.max())
        self.optional_graph = graph = experiment.graph
        if graph is not None:
            self._share = graph.neighbour_mean(experiment.treatment)

    @property
    def graph(self) -> Graph:
        if self.optional_graph is None:
            raise NotIdentified("the trial has no network")
        return self.optional_graph

    @cached_property
    def exposure_surprise(self) -> Array:
        """The treated share of neighbours, less its expectation."""
        graph = self.graph
        if self.has_equal_pi:
            return self._share - self.pi * np.minimum(graph.degree, 1.0)
        return self._share - graph.neighbour_mean(self.pi)

    @cached_property
    def neighbour_score(self) -> Array:
        """The paper's raw weights: the sum of the neighbours' scores."""
        if self.has_equal_pi:
            scaled: Array = self.exposure_surprise * self.graph.degree
            return scaled / float(self.pi[0] * (1 - self.pi[0]))
        return self.graph.neighbour_sum(self.score)

    @cached_property
    def neighbour_score_pairs(self) -> Array:
        """The sum of score_j * score_k over the pairs j != k of a unit's neighbours."""
        if self.has_equal_pi:  # the square of a two-valued score is linear in it
            pi = float(self.pi[0])
            squares = ((1 - 2 * pi) * self.neighbour_score + self.graph.degree) / (pi * (1 - pi))
        else:
            squares = self.graph.neighbour_sum(self.score**2)
        return self.neighbour_score**2 - squares

    @cached_property
    def mutual(self) -> Graph:
        """The links that run both ways."""
        graph = self.graph
        if not graph.directed:
            return graph
        return Graph.from_edges(graph.n, *graph.adjacency.multiply(graph.adjacency.T).nonzero())


class Sample:
    """Some of the units. Arrays run over them along the last axis; none reads a response."""

    def __init__(self, experiment: Experiment, members: Mask) -> None:
        self.everyone = experiment.derived(Assignment)
        self.members = members
        self.rows: Indices | slice = slice(None) if members.all() else np.flatnonzero(members)
        self.treatment = experiment.treatment[self.rows]
        self.score = self.everyone.score[self.rows]
        self.surprise = self.everyone.surprise[self.rows]
        self.size = len(self.treatment)
        given = experiment.perturbation
        self.perturbation = np.empty((0, self.size)) if given is None else given[self.rows].T.copy()
        self.price = self.perturbation - self.perturbation.sum(axis=1, keepdims=True) / self.size
        self.price_sd = np.sqrt(np.vecdot(self.price, self.price) / self.size)[:, None]

    @staticmethod
    def with_outcomes(experiment: Experiment) -> "Sample":
        return experiment.derived(_with_outcomes)

    @staticmethod
    def with_demands(experiment: Experiment) -> "Sample":
        """Everyone in the market moves the price, including units outside a subpopulation."""
        return experiment.derived(_with_demands)

    def spread(self, values: Array) -> Array:
        """The values over all units, with zero for those outside the sample."""
        if isinstance(self.rows, slice):
            return values
        everyone = np.zeros((*values.shape[:-1], self.everyone.n))
        everyone[..., self.rows] = values
        return everyone

    def require_both_arms(self) -> None:
        treated = self.treatment.sum()
        if min(treated, self.size - treated) < 2:
            raise NotIdentified("an arm has fewer than two units with an outcome")

    def require_graph(self) -> Graph:
        graph = self.everyone.graph
        if not self.has_neighbours:
            raise NotIdentified("no unit with an outcome has a neighbour")
        return graph

    @cached_property
    def connected(self) -> Array:
        """1.0 for the units that have a neighbour."""
        return np.minimum(self.everyone.graph.degree[self.rows], 1.0)

    @cached_property
    def has_neighbours(self) -> bool:
        return self.everyone.optional_graph is not None and bool(self.connected.any())

    @property
    def exposure_surprise(self) -> Array:
        return self.everyone.exposure_surprise[self.rows]

    @property
    def neighbour_score(self) -> Array:
        return self.everyone.neighbour_score[self.rows]

    @cached_property
    def reach(self) -> Array:
        """For every unit, its total weight in the exposures of the sample."""
        graph = self.everyone.graph
        return graph.follower_sum(self.spread(1 / np.maximum(graph.degree[self.rows], 1.0)))


def _with_outcomes(experiment: Experiment) -> Sample:
    return Sample(experiment, ~np.isnan(experiment.outcome))


def _with_demands(experiment: Experiment) -> Sample:
    analysed = Sample.with_outcomes(experiment)
    perturbation, demand = experiment.perturbation, experiment.excess_demand
    if perturbation is None or demand is None or not analysed.perturbation.any():
        raise NotIdentified(
            "the trial has no price perturbations, and without them nothing shows how "
            "outcomes respond to the equilibrium"
        )
    if analysed.size == experiment.n:
        return analysed
    return Sample(experiment, np.isfinite((perturbation + demand).sum(axis=1)))
