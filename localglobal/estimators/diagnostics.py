"""What a researcher should know about a trial before reading its estimates."""

import math

import attrs
import numpy as np

from localglobal.core.arrays import Array
from localglobal.estimators.projection import is_numeric
from localglobal.model.experiment import Experiment
from localglobal.networks.spectrum import GAP_RATIO, choose_rank

_SURPRISING_Z = 3.3  # one trial in a thousand
_FEW_UNITS = 50


@attrs.define
class Diagnostics:
    notes: list[str] = attrs.field(factory=list)
    warnings: list[str] = attrs.field(factory=list)


def diagnose(experiment: Experiment, ranks: set[int]) -> Diagnostics:
    """`ranks` are those that the estimators balanced."""
    found = Diagnostics(list(experiment.notes), list(experiment.warnings))
    _check_outcomes(experiment, found)
    _check_assignment(experiment, found)
    _check_perturbations(experiment, found)
    _check_independence(experiment, found)
    _check_network(experiment, ranks - {0}, found)
    return found


def _imbalance(values: Array, weights: Array, variances: Array) -> float:
    return abs(float(values @ weights)) / math.sqrt(max(float(weights**2 @ variances), 1e-300))


def _check_outcomes(experiment: Experiment, found: Diagnostics) -> None:
    analysed = ~np.isnan(experiment.outcome)
    if np.ptp(experiment.outcome[analysed]) == 0:
        found.warnings.append(
            "The outcome is the same for every unit, so no effect can show. Check the column."
        )
    if analysed.sum() < _FEW_UNITS:
        found.warnings.append(
            f"Only {analysed.sum()} units have an outcome. The intervals rest on large-sample "
            "approximations, and may be too short."
        )
    if any(is_numeric(v) and np.isnan(v[analysed]).any() for v in experiment.covariates.values()):
        found.notes.append(
            "adjusted keeps the units that lack a covariate, with an indicator; ols drops them."
        )


def _check_assignment(experiment: Experiment, found: Diagnostics) -> None:
    treatment, pi = experiment.treatment, experiment.pi
    surprise, variance = treatment - pi, pi * (1 - pi)
    analysed = ~np.isnan(experiment.outcome)
    if _imbalance(surprise, np.ones(experiment.n), variance) > _SURPRISING_Z:
        found.warnings.append(
            f"{treatment.mean():.1%} of units are treated, but pi says {pi.mean():.1%}: too far "
            "apart for chance. The estimates depend on pi; check it and the treatment column."
        )
    elif np.ptp(pi) > 0 and _imbalance(surprise, pi - pi.mean(), variance) > _SURPRISING_Z:
        found.warnings.append(
            "The treated share does not follow pi from low to high values. Check the pi column."
        )
    elif _imbalance(surprise, analysed.astype(float), variance) > _SURPRISING_Z:
        found.warnings.append(
            f"{treatment[analysed].mean():.1%} of the analysed units are treated, but pi says "
            f"{pi[analysed].mean():.1%}. If treatment decides who is analysed, the estimates "
            "describe a selected group, and may be biased."
        )
    rarest = np.minimum(pi, 1 - pi)[analysed].min()
    if rarest < 0.1 and rarest**-2 > 0.1 * (1 / variance[analysed]).sum():
        found.warnings.append(
            f"Some units have only a {rarest:.2g} chance of one arm, so a few outcomes carry much "
            "of the weight, and the intervals may be too short. Consider leaving those units out "
            "with --where."
        )


def _check_perturbations(experiment: Experiment, found: Diagnostics) -> None:
    if experiment.perturbation is None:
        return
    analysed = ~np.isnan(experiment.outcome)
    columns, pi = experiment.perturbation[analysed].T, experiment.pi[analysed]
    surprise = experiment.treatment[analysed] - pi
    if any(_imbalance(u, np.ones(len(u)), u**2) > _SURPRISING_Z for u in columns):
        found.warnings.append(
            "A perturbation does not average zero. adjusted allows for that; for the paper's "
            "estimators, subtract the mean that the design gave it."
        )
    if any(_imbalance(surprise, u - u.mean(), pi * (1 - pi)) > _SURPRISING_Z for u in columns):
        found.warnings.append(
            "A perturbation goes with the treatment, but must be randomised apart from it. Check "
            "that the perturbation and excess demand columns are not swapped."
        )


def _check_independence(experiment: Experiment, found: Diagnostics) -> None:
    graph, pi = experiment.graph, experiment.pi
    if graph is None or graph.edge_count == 0:
        return
    surprise = experiment.treatment - pi
    # Centred, so that a wrong pi is not taken for this. A directed link may count twice.
    alike = graph.edge_products(surprise - surprise.mean())
    if alike > _SURPRISING_Z * math.sqrt(2 * graph.edge_products(pi * (1 - pi))):
        found.warnings.append(
            "Neighbours share a treatment far more often than chance allows. Only ols with a "
            "cluster column suits a trial that randomised groups; the other estimators assume "
            "that each unit was randomised alone, with its own pi."
        )
    if experiment.n >= _FEW_UNITS and graph.follower_sum(np.ones(graph.n)).max() > graph.n / 4:
        found.warnings.append(
            "A unit is a neighbour of over a quarter of the others. The local estimate then rests "
            "on few treatments, and may be biased or have too short an interval."
        )


def _check_network(experiment: Experiment, ranks: set[int], found: Diagnostics) -> None:
    graph = experiment.graph
    if graph is None or graph.edge_count == 0:
        return
    isolated = int((graph.degree[~np.isnan(experiment.outcome)] == 0).sum())
    if isolated:
        found.notes.append(
            f"Isolated units: {isolated:,} of those analysed have no neighbour, and count as "
            "zero in the local effect."
        )
    if not ranks:
        return
    choice = choose_rank(graph)
    used = " and ".join(map(str, sorted(ranks)))
    if not choice.has_gap:
        top = ", ".join(f"{size:.3g}" for size in choice.magnitudes[:4])
        found.notes.append(f"Rank {used} was used.")
        found.warnings.append(
            f"This graph has no spectral gap: none of its leading eigenvalues ({top}, ...) is "
            f"{GAP_RATIO} times the next. The paper's low-rank assumption fails, so park-yang's "
            "local estimate is noisy and depends on the rank; adjusted does not need the gap."
        )
    elif ranks == {choice.rank}:
        last, following = choice.magnitudes[choice.rank - 1 : choice.rank + 1]
        found.notes.append(
            f"Rank {used} was used: the spectrum drops there, from {last:.3g} to {following:.3g}."
        )
    else:
        found.notes.append(f"Rank {used} was used; the spectrum suggests {choice.rank}.")
