import numpy as np
import pytest

import localglobal as lg


@pytest.mark.parametrize("name", ["herd-immunity", "job-market"])
def test_a_trial_is_two_stage_in_unequal_villages(name):
    trial = lg.scenario(name, villages=20).sample()
    sizes = np.bincount(trial.design.cluster)
    assert (trial.design.name, len(sizes), sizes.sum()) == ("saturation", 20, 2400)
    assert 60 <= sizes.min() < 70 and 170 < sizes.max() <= 180
    assert set(trial.outcome) == {0, 1}


def test_each_village_fills_its_jobs_whoever_is_trained():
    world = lg.scenario("job-market", villages=6, crossing=0.1)
    draw = world.draw()
    village = draw.units["village"]
    for treatment in (np.zeros(world.n), draw.treatment):
        chance = world.outcome.hiring.chance(draw.equilibrium(treatment)[0])
        assert np.bincount(village, chance) == pytest.approx(
            np.bincount(village, draw.units["jobs"])
        )


def test_an_unvaccinated_village_has_the_final_size_of_its_own_crowding():
    draw = lg.scenario("herd-immunity", villages=6).draw()
    rate = draw.equilibrium(np.zeros(draw.units.n))[0].price[:, 0]
    assert rate == pytest.approx(1 - np.exp(-draw.units["crowding"] * (0.001 + 2.5 * rate)))
    assert len(set(rate)) == 6 and rate.min() > 0.8
