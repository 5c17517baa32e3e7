"""Features of real trials that are harmless alone, and mislead together."""

import attrs
import numpy as np
import pytest

import localglobal as lg
from worlds import calibration, effects_of

SIZES = np.random.default_rng(0).integers(5, 60, 80)
CLUSTER = np.repeat(np.arange(80), SIZES)
N = len(CLUSTER)


def shares_treated(rng, cluster, shares):
    """Each cluster's share, rounded at random."""
    sizes = np.bincount(cluster)
    rank = np.argsort(np.lexsort((rng.random(len(cluster)), cluster)))
    counts = np.floor(sizes * shares + rng.random(len(sizes)))
    return 1.0 * (rank - (sizes.cumsum() - sizes)[cluster] < counts[cluster])


def ring_within(cluster):
    sizes, unit = np.bincount(cluster), np.arange(len(cluster))
    first = (sizes.cumsum() - sizes)[cluster]
    return lg.Graph.from_edges(len(unit), unit, first + (unit - first + 1) % sizes[cluster])


def warnings_of(result):
    return result.attrs["warnings"]


@pytest.mark.parametrize("block_size", [4, 20])
def test_blocks_that_differ_and_clusters_of_unequal_size(block_size):
    rng, block = np.random.default_rng(1), np.arange(80) // block_size

    def trial():
        treated = shares_treated(rng, block, 0.5)[CLUSTER]
        outcome = CLUSTER // 20 + treated + rng.normal(size=N)
        return lg.Experiment(
            treatment=treated,
            outcome=outcome,
            design="cluster",
            cluster=CLUSTER,
            strata=block[CLUSTER],
        )

    _, coverage = calibration((trial() for _ in range(300)), {"total": 1.0})["total"]
    assert coverage == pytest.approx(0.95, abs=4 * np.sqrt(0.95 * 0.05 / 300))
    if block_size == 20:  # large blocks are held fixed, so only the units' noise is left
        assert effects_of(trial())["total"].std_error == pytest.approx(2 / np.sqrt(N), rel=0.35)


@pytest.mark.parametrize("design", ["bernoulli", "cluster", "saturation"])
def test_leaving_out_the_ineligible_who_never_respond_changes_no_effect(design):
    rng, graph = np.random.default_rng(2), ring_within(CLUSTER)
    eligible = 1.0 * (rng.random(N) < 0.6)
    local = float(eligible @ graph.neighbour_mean(eligible) / eligible.sum())

    def trial():
        pi, options = 0.5 * eligible, {"design": design, "cluster": CLUSTER}
        if design == "bernoulli":
            treated, options = 1.0 * (rng.random(N) < pi), {"rank": 0}
        elif design == "cluster":
            treated = rng.permutation(np.arange(80) % 2)[CLUSTER] * eligible
        else:
            shares = rng.permutation(np.resize([0.25, 0.75], 80))
            pi, treated = shares[CLUSTER] * eligible, np.zeros(N)
            treated[eligible > 0] = shares_treated(rng, CLUSTER[eligible > 0], shares)
        outcome = treated + graph.neighbour_mean(treated) + rng.normal(0, 0.3, N)
        outcome[eligible == 0] = np.nan
        return lg.Experiment(treatment=treated, outcome=outcome, pi=pi, graph=graph, **options)

    truth = {} if design == "cluster" else {"direct": 1, "local": local}
    truth |= {} if design == "bernoulli" else {"total": 1 + local}
    found = calibration((trial() for _ in range(40)), truth)
    assert all(abs(bias) < 4 for bias, _ in found.values()), found


def two_stage(cluster, saturations, outcome):
    rng = np.random.default_rng(3)
    shares = rng.permutation(np.resize(saturations, cluster.max() + 1))
    treated, graph = shares_treated(rng, cluster, shares), ring_within(cluster)
    return lg.Experiment(
        treatment=treated,
        outcome=outcome(graph.neighbour_mean(treated)) + rng.normal(0, 0.1, len(cluster)),
        pi=shares[cluster],
        graph=graph,
        design="saturation",
        cluster=cluster,
    )


def test_a_mapping_that_rises_unevenly_is_warned_of_in_two_stages():
    trial = two_stage(CLUSTER, [0, 0.25, 0.5, 0.75, 1], lambda share: 1.0 * (share > 0))
    with pytest.warns(lg.LocalGlobalWarning):
        assert "rise evenly" in warnings_of(lg.estimate(trial, exposure="any"))


@pytest.mark.parametrize(("size", "is_warned"), [(3, True), (4, False)])
def test_shares_that_round_to_nobody_are_warned_of(size, is_warned):
    trial = two_stage(np.arange(200 * size) // size, [0.25, 0.5], lambda share: share)
    assert any("rounded" in warning for warning in trial.design.warnings) == is_warned


def test_a_contrast_of_few_events_is_warned_of():
    rng = np.random.default_rng(4)
    columns = {"treatment": rng.random(N) < 0.5, "pi": 0.5, "graph": ring_within(CLUSTER)}
    common, rare = (lg.Experiment(**columns, outcome=rng.random(N) < p) for p in (0.3, 0.005))
    assert not warnings_of(lg.contrasts(common, exposure="any"))
    with pytest.warns(lg.LocalGlobalWarning, match="few outcomes or events"):
        lg.contrasts(rare, exposure="any")


def test_a_probe_says_when_a_global_effect_would_explain_its_rejection():
    trial = two_stage(CLUSTER, [0.2, 0.8], lambda share: share)
    trial = attrs.evolve(trial, outcome=trial.outcome + 3 * trial.design.arm)
    with pytest.warns(lg.LocalGlobalWarning, match="global effect alone"):
        lg.probe(trial, alternative="second-ring")
    within = attrs.evolve(trial, covariates={"village": CLUSTER.astype(str)})
    assert lg.probe(within, alternative="second-ring")["p_value"] > 0.01
