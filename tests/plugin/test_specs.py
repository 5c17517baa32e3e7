import attrs
import pytest

import localglobal as lg

pytestmark = pytest.mark.usefixtures("fresh_registry")


@attrs.frozen
class Mapped(lg.Estimator):
    exposure: str | lg.Exposure | None = None
    rank: int = 0

    def estimate(self, experiment):
        return lg.Estimates({})


@pytest.mark.parametrize(
    ("options", "mapping"),
    [
        ("exposure=any", "any"),
        ("exposure=own+count", "own+count"),
        ("exposure=threshold:exposure.share=0.3", "threshold:share=0.3"),
        ("exposure=threshold:share=0.3", "threshold:share=0.3"),
        ("exposure.share=0.3:exposure=own+threshold", "own+threshold:share=0.3"),
        ("exposure=threshold:share=0.3+own", "threshold:share=0.3+own"),
    ],
)
def test_an_option_that_is_a_part_arrives_built(options, mapping):
    lg.register("estimator", "mapped", Mapped)
    built = lg.part("estimator", f"mapped:{options}:rank=2")
    assert built == Mapped(lg.part("exposure", mapping), 2)
    assert lg.part("estimator", "mapped:exposure=none") == Mapped()


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("mapped:exposure.share=0.3", "name the exposure"),
        ("mapped:exposure=thresold", "Did you mean 'threshold'"),
        ("mapped:exposure=own+threshold:exposure.shar=1", "Did you mean 'share'"),
        ("mapped:rank.share=1", "Unknown parameter 'rank.share'"),
    ],
)
def test_a_wrong_nested_option_is_named(spec, message):
    lg.register("estimator", "mapped", Mapped)
    with pytest.raises(lg.InputError, match=message):
        lg.part("estimator", spec)


@pytest.mark.parametrize(
    "swaps",
    [
        {"network": "graphon:graphon=block:shares=[0.3,0.7]:density=0.02"},
        {"network": {"use": "graphon", "density": 0.02, "graphon": "block:shares=[0.3,0.7]"}},
        {"network.density": "0.02", "graphon": "block", "graphon.shares": "[0.3,0.7]"},
        {"rho": 0.02, "network.graphon": {"use": "block", "shares": [0.3, 0.7]}},
    ],
)
def test_text_dots_and_tables_mean_the_same(swaps):
    expected = lg.GraphonNetwork(lg.StochasticBlock(shares=[0.3, 0.7]), 0.02)
    assert lg.scenario("fixed-index", n=100, **swaps).network == expected


def test_a_sweep_moves_an_option_of_a_part():
    world = lg.scenario("fixed-index", n=100, network="villages:size=25")
    run = lg.simulate(world, "ols", replications=2, sweep={"network.degree": [2, 6]})
    assert run.sizes["network.degree"] == 2
    assert len(set(run["estimate"].sel(effect="local").values.ravel())) == 4


@pytest.mark.parametrize(
    ("swaps", "design"),
    [
        ({"design": "complete:strata=2"}, lg.CompleteDesign(0.3, 0.1, strata=2)),
        ({"design": "cluster"}, lg.ClusterDesign(0.3, 0.1, cluster=20)),
        ({"design.levels": "3"}, lg.Design(0.3, 0.1, 3)),
        (
            {"design": "saturation:saturations=[0.2,0.6]", "network": "villages:size=25"},
            lg.SaturationDesign([0.2, 0.6], 0.1, cluster="village"),
        ),
    ],
)
def test_a_swapped_design_keeps_the_scenarios_settings(swaps, design):
    world = lg.scenario("fixed-index", n=200, pi=0.3, **swaps)
    assert world.design == design and world.sample().n == 200
