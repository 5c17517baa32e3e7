import numpy as np
import pytest
from localglobal_spatial import DistanceRing, Spatial

import localglobal as lg


def test_the_parts_keep_their_contracts():
    lg.check_graphon(Spatial())
    lg.check_exposure(DistanceRing(0.02, 0.1))


@pytest.mark.parametrize("scale", [0.05, 0.15, 1.0])
def test_the_kernel_averages_one(scale):
    steps = (np.arange(400) + 0.5) / 400
    grid = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    assert Spatial(scale).kernel(np.full_like(grid, 0.3), grid).mean() == pytest.approx(1, abs=1e-4)


def test_the_ring_matches_all_pairwise_distances():
    world = lg.scenario("fixed-index", n=150, graphon="spatial", exposure=DistanceRing(0.1, 0.25))
    draw = world.draw()
    places = np.column_stack([draw.units["position"], draw.units["position_2"]])
    gaps = (places[:, None] - places + 0.5) % 1 - 0.5
    distance = np.linalg.norm(gaps, axis=2)
    inside = (distance >= 0.1) & (distance <= 0.25)
    state, _ = draw.equilibrium(draw.treatment)
    np.testing.assert_allclose(state.exposure, inside @ draw.treatment / inside.sum(axis=1))
