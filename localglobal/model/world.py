"""A world: the parts, composed and checked."""

import copy
from collections.abc import Callable, Mapping
from typing import Any

import attrs

from localglobal.core.arrays import EFFECTS, whole_number
from localglobal.core.capacity import check_units
from localglobal.core.errors import InputError, WiringError, unknown_name
from localglobal.designs.design import Design, Undeclared
from localglobal.designs.randomisation import Layout
from localglobal.equilibrium.solvers import Solver
from localglobal.exposures.exposure import Exposure, as_exposure
from localglobal.exposures.mappings import TreatedShare
from localglobal.model.draw import Draw, draw_graph, draw_units
from localglobal.model.equations import Equations
from localglobal.model.experiment import Experiment
from localglobal.model.parts import Market, OutcomeModel
from localglobal.model.population import Population
from localglobal.model.wiring import Wiring, check_wiring
from localglobal.networks.network import Network


@attrs.frozen
class Origin:
    """The scenario that built a world, from which a sweep builds its other cells."""

    name: str
    function: Callable[..., "World"]
    parameters: Mapping[str, Any]


_KINDS: dict[str, type] = {
    "outcome": OutcomeModel,
    "population": Population,
    "design": Design,
    "network": Network,
    "market": Market,
    "solver": Solver,
}
_OPTIONAL = ("network", "market", "solver")


@attrs.frozen(kw_only=True, repr=False)
class World:
    """`n` units, and the parts that turn a random assignment into their outcomes.

    Construction tries every part once, so wrong wiring fails here. `solver` defaults to
    bracketing for one good and adjustment for several. `market_trait` names a trait that splits
    the units into separate markets, each with its own price.
    """

    n: int
    outcome: OutcomeModel
    population: Population = attrs.Factory(Population)
    design: Design = attrs.Factory(Design)
    network: Network | None = None
    exposure: Exposure = attrs.field(default=TreatedShare(), converter=as_exposure)
    market: Market | None = None
    solver: Solver | None = None
    market_trait: str | None = None
    # These describe one combination of parts, so a world with a swapped part starts without them.
    closed_form: Mapping[str, float] | None = attrs.field(init=False, default=None, eq=False)
    origin: Origin | None = attrs.field(init=False, default=None, eq=False)
    equations: Equations = attrs.field(init=False, eq=False)
    wiring: Wiring = attrs.field(init=False, eq=False)

    def __attrs_post_init__(self) -> None:
        check_units(whole_number("n", self.n, 2))
        for name, kind in _KINDS.items():
            part = getattr(self, name)
            if not (isinstance(part, kind) or (part is None and name in _OPTIONAL)):
                hint = f" Call it: {part.__name__}()." if isinstance(part, type) else ""
                raise WiringError(
                    f"World.{name} must be an instance of lg.{kind.__name__}, not {part!r}.{hint}"
                )
        equations = Equations(
            self.outcome, self.exposure, self.market, self.solver, self.market_trait
        )
        wiring = check_wiring(self.n, self.population, self.network, self.design, equations)
        equations = attrs.evolve(equations, demand_is_unitwise=wiring.demand_is_unitwise)
        object.__setattr__(self, "equations", equations)
        object.__setattr__(self, "wiring", wiring)

    def replace(self, **parts: Any) -> "World":
        """A new world with some parts swapped."""
        names = [field.name for field in attrs.fields(World) if field.init]
        for name in parts.keys() - set(names):
            raise InputError(unknown_name("part", name, names))
        return attrs.evolve(self, **parts)

    def with_closed_form(self, effects: Mapping[str, float]) -> "World":
        """The same world, with known limits for ``direct``, ``local`` and ``global``.

        `truth` then skips its derivation. Swapping any part discards the closed form.
        """
        if set(effects) != set(EFFECTS[:3]):
            raise InputError(f"A closed form gives direct, local and global, not {list(effects)}.")
        return self.annotated("closed_form", dict(effects))

    def annotated(self, field: str, value: object) -> "World":
        twin = copy.copy(self)
        object.__setattr__(twin, field, value)
        return twin

    def draw(self, seed: int = 0, replication: int = 0) -> Draw:
        """One set of units with its graph, to evaluate under any assignment."""
        key = whole_number("seed", seed, 0), whole_number("replication", replication, 0)
        units = draw_units(self.n, self.population, self.network, *key)
        graph = draw_graph(self.network, units, *key)
        return Draw.randomised(self.equations, self.design, units, graph, *key)

    def sample(self, seed: int = 0, replication: int = 0) -> Experiment:
        """One trial: the same one that `simulate` runs for this seed and replication."""
        draw = self.draw(seed, replication)
        state, demand = draw.equilibrium(draw.treatment)
        return self.observe(draw, self.equations.outcomes(state), demand)

    def observe(self, draw: Draw, outcome: Any, demand: Any) -> Experiment:
        """What a researcher sees of a draw. They assume the treated share unless told otherwise."""
        layout = draw.layout
        if not self.wiring.design_is_declared:
            layout = Layout(Undeclared.name, draw.pi)
        return Experiment(
            treatment=draw.treatment,
            outcome=outcome,
            pi=layout.pi,
            design=layout.name,
            strata=layout.strata,
            cluster=layout.cluster,
            graph=None if self.network is None else draw.graph,
            traits=draw.units,
            perturbation=None if demand is None else draw.perturbation,
            excess_demand=demand,
            covariates={name: draw.units[name] for name in self.population.observed},
            market=None if self.market_trait is None else draw.units[self.market_trait],
            rank=None if self.network is None else self.network.rank,
            demand_spillover=self.wiring.demand_spillover,
        )

    def __repr__(self) -> str:
        parts = [(f.name, getattr(self, f.name)) for f in attrs.fields(World) if f.init]
        lines = "".join(f"    {name}={part!r},\n" for name, part in parts if part is not None)
        return f"World(\n{lines})"
