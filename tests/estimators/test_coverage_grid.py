"""The coverage grid of docs/methods.md, which it prints: `adjusted` against the finite truth."""

import itertools

import attrs
import numpy as np
import pytest

import localglobal as lg
from worlds import Demand, linear_demand, linear_world

pytestmark = pytest.mark.slow
REPLICATIONS = 1000
LINKS = ["linear", "quad", "cos", "log", "poly"]


@attrs.frozen
class Unknowing(lg.Estimator):
    """`adjusted`, not told whether demand responds to neighbours."""

    def estimate(self, experiment):
        unknown = attrs.evolve(experiment, demand_spillover=None)
        return lg.part("estimator", "adjusted").estimate(unknown)


@attrs.frozen
class Cell:
    """`noisy`: noise is a tenth of the outcome's variance or more, and perturbations are strong."""

    title: str
    build: object
    least: float = 0.92
    noisy: bool = False
    noiseless: bool = False
    estimator: object = "adjusted"


def scenario(name, **parameters):
    title = " ".join([f"`{name}`", *(f"{key}={value}" for key, value in parameters.items())])
    return title, lambda: lg.scenario(name, **parameters)


def responding(slope):
    market = Demand(lambda state: linear_demand(state) + slope * state.exposure)
    return f"demand's slope on exposure {slope}, not stated", lambda: linear_world(
        n=1000, market=market
    )


def cells():
    for part in lg.available():
        if (part["kind"], part["plugin"]) == ("scenario", "localglobal"):
            noiseless = part["name"] in ("fixed-index", "sir", "sir-ages")
            yield Cell(
                *scenario(part["name"]), least=0.93, noisy=not noiseless, noiseless=noiseless
            )
    for link in LINKS[1:]:
        yield Cell(*scenario("fixed-index", link=link), noiseless=True)
    for link in LINKS:
        yield Cell(*scenario("fixed-index", link=link, noise=1), noisy=link != "poly")
    for binary, pi, h in itertools.product([False, True], [0.3, 0.5], [0.01, 0.05]):
        if (binary, pi, h) != (False, 0.3, 0.05):
            yield Cell(
                *scenario("sir", binary=binary, pi=pi, h=h),
                noisy=binary and h > 0.01,
                noiseless=not binary,
            )
    for degree in (2, 5):
        yield Cell(*scenario("fixed-index", link="cos", noise=1, rho=degree / 1000), noisy=True)
        yield Cell(*scenario("sir", binary=True, rho=degree / 2000), noisy=True)
    for slope in (0, 0.15):
        yield Cell(*responding(slope), noisy=True, estimator=Unknowing())


def marked(cell):
    beyond = "infection travels beyond neighbours, and no price sums up the epidemic"
    fails = pytest.mark.xfail(cell.title == "`sir-outbreak`", reason=beyond, strict=True)
    return pytest.param(cell, id=cell.title, marks=fails)


@pytest.mark.parametrize("cell", list(map(marked, cells())))
def test_a_cell_covers_without_being_wide(cell):
    estimators = {"ours": cell.estimator} | ({"paper": "park-yang"} if cell.noiseless else {})
    run = lg.simulate(cell.build(), estimators, replications=REPLICATIONS)
    table = lg.compare(run).isel(run=0).sel(estimator="ours").dropna("effect", subset=["mean"])
    run = run.sel(effect=table["effect"].values)
    messages = run["message_text"].values[run["message"].sel(estimator="ours").values]
    concerns = [[line.partition("This concerns")[2] for line in m.splitlines()] for m in messages]
    warned = np.array(
        [
            np.mean([any(e in c for c in each) for each in concerns]) > 0.5
            for e in table["effect"].values
        ]
    )
    coverage = table["finite_coverage"].values
    shown = dict(
        zip(
            table["effect"].values,
            (f"{c:.3f}{'*' * int(w)}" for c, w in zip(coverage, warned, strict=True)),
            strict=True,
        )
    )
    lengths = (run["upper"] - run["lower"]).median("replication")
    width = table["se_ratio"].values if not cell.noiseless else (lengths[0] / lengths[1]).values
    row = [
        cell.title,
        *(shown.get(effect, "") for effect in ("direct", "local", "global", "total")),
    ]
    widths = f"{width.min():.2f} to {width.max():.2f}"
    print(
        f"\n| {' | '.join(row)} | {'' if cell.noiseless else widths} | {widths * cell.noiseless} |"
    )
    assert ((coverage >= cell.least) | (warned & (cell.least < 0.93))).all()
    assert not cell.noisy or (abs(width - 1) <= 0.15).all()
    assert not cell.noiseless or (width <= 0.25).all()
