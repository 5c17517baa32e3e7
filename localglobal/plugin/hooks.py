"""The plugin contract. Each hook returns a dict from names to factories.

A factory is a class or a function; its keyword arguments are the options that users can set.
"""

from collections.abc import Callable, Mapping

import pluggy

from localglobal.designs.design import Design
from localglobal.equilibrium.solvers import Solver
from localglobal.estimators.estimator import Estimator
from localglobal.exposures.exposure import Exposure
from localglobal.model.world import World
from localglobal.networks.graphons import Graphon
from localglobal.networks.network import Network

PROJECT = "localglobal"
KINDS: dict[str, type] = {
    "scenario": World,
    "estimator": Estimator,
    "graphon": Graphon,
    "solver": Solver,
    "exposure": Exposure,
    "design": Design,
    "network": Network,
}

hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)


@hookspec
def localglobal_scenarios() -> Mapping[str, Callable[..., World]]:
    """Functions with typed keyword defaults that return a `World`."""
    return {}


@hookspec
def localglobal_estimators() -> Mapping[str, Callable[..., Estimator]]:
    """Factories of estimators."""
    return {}


@hookspec
def localglobal_graphons() -> Mapping[str, Callable[..., Graphon]]:
    """Factories of graphons."""
    return {}


@hookspec
def localglobal_solvers() -> Mapping[str, Callable[..., Solver]]:
    """Factories of solvers."""
    return {}


@hookspec
def localglobal_exposures() -> Mapping[str, Callable[..., Exposure]]:
    """Factories of exposure mappings."""
    return {}


@hookspec
def localglobal_designs() -> Mapping[str, Callable[..., Design]]:
    """Factories of designs."""
    return {}


@hookspec
def localglobal_networks() -> Mapping[str, Callable[..., Network]]:
    """Factories of networks."""
    return {}
