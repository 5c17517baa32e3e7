import pytest

import localglobal as lg


@pytest.mark.parametrize(
    ("link", "expected"),
    [
        ("linear", [1, 0.25, -0.2]),
        ("quad", [2.85, 0.7125, -0.57]),
        ("cos", [-0.7658, -0.1752, 0.1402]),
        ("log", [0.9427, 0.2075, -0.1660]),
        ("poly", [5.6669, 1.5417, -1.2334]),
    ],
)
def test_the_fixed_index_table(link, expected):
    found = lg.truth(lg.scenario("fixed-index", link=link), finite=False)["truth"].values
    assert found[:3] == pytest.approx(expected, abs=5.1e-5)


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        *(("fixed-index", {"link": link}) for link in ("linear", "quad", "cos", "log", "poly")),
        ("sir", {}),
        ("sir", {"pi": 0.8}),
        ("two-goods", {}),
        ("cash-transfer", {}),
    ],
)
def test_the_effects_sum_to_the_slope_of_the_mean_outcome(name, parameters):
    world, step = lg.scenario(name, **parameters), 1e-4
    curve = lg.policy_curve(world, [world.design.pi - step, world.design.pi + step])
    slope = curve["mean_outcome"].diff("pi").item() / (2 * step)
    parts = curve["truth"].sel(effect=["direct", "local", "global"]).mean("pi")
    assert parts.sum().item() == pytest.approx(slope, rel=1e-5)


@pytest.mark.parametrize("name", ["fixed-index", "sir", "sir-outbreak", "two-goods"])
def test_it_keeps_the_contract(name):
    lg.check_scenario(name)
