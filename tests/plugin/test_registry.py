import subprocess
import sys
from pathlib import Path

import pytest

import localglobal as lg
from localglobal.plugin import hooks
from worlds import Fragile, linear_world

pytestmark = pytest.mark.usefixtures("fresh_registry")

HOOK = """
import localglobal as lg

@lg.hookimpl
def localglobal_{kind}s():
    return {{"{name}": {factory}}}
"""
FACTORIES = {
    "network": "lg.VillageNetwork",
    "design": "lg.CompleteDesign",
    "scenario": "lambda: lg.scenario('sir')",
    "estimator": "lambda: lg.part('estimator', 'ols')",
    "graphon": "lg.ErdosRenyi",
    "solver": "lg.Newton",
    "exposure": "lambda: lg.part('exposure', 'any')",
}


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Put a distribution with an entry point on the path, as pip would."""
    monkeypatch.syspath_prepend(tmp_path)

    def install(name, source):
        (tmp_path / f"{name}.py").write_text(source)
        info = tmp_path / f"{name}-1.0.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
        (info / "entry_points.txt").write_text(f"[localglobal]\n{name} = {name}\n")
        monkeypatch.delitem(sys.modules, name, raising=False)

    return install


def solver(name):
    return HOOK.format(kind="solver", name=name, factory="lg.FixedPoint")


@pytest.mark.parametrize("hook", [name for name in vars(hooks) if name.startswith("localglobal_")])
def test_every_hook_is_documented_and_adds_a_part(hook, install):
    kind = hook.removeprefix("localglobal_").removesuffix("s")
    assert hook in (Path(__file__).parents[2] / "docs" / "plugins.md").read_text("utf-8")
    install("mine", HOOK.format(kind=kind, name="novel", factory=FACTORIES[kind]))
    built = lg.scenario("novel") if kind == "scenario" else lg.part(kind, "novel")
    assert isinstance(built, hooks.KINDS[kind])


@pytest.mark.parametrize(
    "source",
    [
        "import not_installed",
        "raise SystemExit(1)",
        HOOK.format(kind="solvr", name="x", factory="lg.Newton"),
        HOOK.format(kind="solver", name="x", factory="lg.Newton()"),
        "def localglobal_solvers(): ...",
    ],
)
def test_a_broken_plugin_is_named_and_stops_nothing(source, install):
    install("broken", source)
    install("sound", solver("novel"))
    with pytest.warns(lg.LocalGlobalWarning, match="plugin broken is broken"):
        assert lg.part("solver", "novel") == lg.FixedPoint()


def test_a_clash_is_reported_and_either_part_can_be_named(install):
    install("first", solver("novel"))
    install("second", solver("novel"))
    install("third", solver("newton"))
    with pytest.warns(lg.LocalGlobalWarning, match="Name clash"):
        assert lg.part("solver", "newton") == lg.Newton()
    assert lg.part("solver", "third/newton") == lg.FixedPoint()
    with pytest.raises(lg.InputError, match="first/novel or second/novel"):
        lg.part("solver", "novel")


def test_importing_and_asking_for_help_load_no_plugin_and_no_numpy():
    code = "import sys, localglobal.cli.app; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"localglobal_scenarios", "numpy", "xarray"} & set(loaded)


def test_a_notebook_can_register_a_name_twice():
    lg.register("scenario", "mine", lambda: linear_world(n=50))
    lg.register("scenario", "mine", lambda n=60: linear_world(n=n))
    lg.register("estimator", "fragile", Fragile)
    assert lg.scenario("mine").n == 60 and lg.scenario("mine", n="70").n == 70
    assert lg.part("estimator", "fragile") == Fragile()


def test_options_are_converted_by_the_signature():
    built = lg.part("graphon", "block:matrix=[[2,1],[1,0]]:shares=[0.25,0.75]")
    assert built == lg.StochasticBlock([[2, 1], [1, 0]], [0.25, 0.75])
    assert lg.scenario("fixed-index", n="1e3", rho="n^-0.5").network.density == lg.Rate(1, 0.5)
