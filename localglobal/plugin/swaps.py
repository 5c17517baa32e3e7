"""Swap a part of a scenario's world for another, or change one of its options."""

from typing import Any

import attrs

from localglobal.core.errors import InputError
from localglobal.designs.design import Design
from localglobal.exposures.exposure import as_exposure
from localglobal.model.draw import draw_units
from localglobal.model.world import World
from localglobal.networks.network import FixedNetwork, GraphonNetwork, Network
from localglobal.networks.villages import VillageNetwork
from localglobal.plugin.specs import Options, nested, resolve, root


def named_network(swaps: Options) -> Network | None:
    """The network that replaces the scenario's. It comes first, as it may decide n."""
    spec, options = nested(swaps, "network", None)
    return None if spec is None else resolve("network", spec, options)


def swapped(name: str, world: World, swaps: Options, network: Network | None) -> World:
    kinds = set(map(root, swaps))
    parts: dict[str, Any] = {"network": network or world.network}
    if "network" in kinds and network is None:
        if world.network is None:
            raise InputError(f"{name} has no network to change. Name one with --network.")
        parts["network"] = resolve("network", *nested(swaps, "network", world.network))
    if isinstance(network, FixedNetwork):
        parts["n"] = network.graph.n
    if "graphon" in kinds:
        if not isinstance(parts["network"], GraphonNetwork):
            raise InputError(
                f"{name} does not draw its network from a graphon, so none can swap in. "
                "Add --network graphon."
            )
        graphon = resolve("graphon", *nested(swaps, "graphon", parts["network"].graphon))
        parts["network"] = attrs.evolve(parts["network"], graphon=graphon)
    if "solver" in kinds:
        if world.market is None:
            raise InputError(f"{name} has no market, so it has no solver to swap.")
        parts["solver"] = resolve("solver", *nested(swaps, "solver", world.equations.chosen_solver))
    if "exposure" in kinds:
        given, options = nested(swaps, "exposure", world.exposure)
        mapping = given if isinstance(given, str) else as_exposure(given)
        parts["exposure"] = resolve("exposure", mapping, options)
    if "design" in kinds:
        inherited = _design_settings(world, parts["network"])
        parts["design"] = resolve("design", *nested(swaps, "design", world.design), inherited)
    changed = world.replace(**parts)
    if kinds == {"solver"}:  # a solver changes how the price is found, not the effects
        return changed.annotated("closed_form", world.closed_form)
    return changed


def swapped_design(world: World, spec: object) -> Design:
    """A design by name keeps those of the world's settings that the text does not give."""
    design: Design = resolve("design", spec, inherited=_design_settings(world, world.network))
    return design


def _design_settings(world: World, network: Network | None) -> Options:
    own = world.design
    villages = network.trait if isinstance(network, VillageNetwork) else None
    if villages is None and "village" in draw_units(world.n, world.population, None, 0, 0):
        villages = "village"
    settings = {
        "pi": own.pi,
        "perturbation": own.perturbation,
        "levels": own.levels,
        "cluster": getattr(own, "cluster", None) or world.market_trait or villages,
    }
    return {name: value for name, value in settings.items() if value}
