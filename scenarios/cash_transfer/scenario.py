"""The parts, put together."""

from pathlib import Path

import localglobal as lg

from .economy import (
    COVARIATES,
    ChildHeight,
    EggMarket,
    HouseholdSampler,
    Parameters,
    limiting_effects,
)
from .households import ELIGIBLE_SHARE, Households, SyntheticHouseholds, read_households
from .network import HouseholdNetwork


def cash_transfer(
    n: int = 2000,
    pi: float = 0.5,
    rho: float | lg.Rate = 0.02,
    h: float | lg.Rate = 0.15,
    households: Path | None = None,
    eligible_share: float | None = None,
    closure: float = 0.5,
    theta_d01: float = 3.8870,
    theta_d00: float = 4.4875,
    theta_dw: float = 0.1896,
    theta_dp: float = -0.3764,
    theta_s0: float = -0.2053,
    theta_sp: float = 0.3263,
    theta_y01: float = -5.4339,
    theta_y00: float = -5.5117,
    theta_yd: float = 1.8496,
    theta_yw: float = 0.1025,
    theta_ys: float = -1.0871,
    levels: int = 2,
    by_village: bool = False,
    villages: int = 130,
) -> lg.World:
    """The paper's village economy: cash transfers, the price of eggs and children's height.

    n counts households, pi is the treatment probability, rho the network's density, closure its
    weight on triadic closure and h the price perturbation. The thetas are the paper's calibration
    of demand (d), supply (s) and the outcome (y). households names a file to subsample. Without
    one they are synthetic: their traits are assumptions, and eligible_share defaults to 0.7098.
    The perturbation takes `levels` values. by_village runs it as the real trial was: whole
    villages are randomised, and each has its own market. villages counts the synthetic ones.
    """
    theta = Parameters(
        theta_d01=theta_d01,
        theta_d00=theta_d00,
        theta_dw=theta_dw,
        theta_dp=theta_dp,
        theta_s0=theta_s0,
        theta_sp=theta_sp,
        theta_y01=theta_y01,
        theta_y00=theta_y00,
        theta_yd=theta_yd,
        theta_yw=theta_yw,
        theta_ys=theta_ys,
    )
    source = _households(households, eligible_share, n, villages)
    network = HouseholdNetwork(density=rho, closure=closure)
    world = lg.World(
        n=n,
        population=lg.Population(HouseholdSampler(source), observed=COVARIATES),
        design=lg.ClusterDesign(pi, h, levels, cluster="village")
        if by_village
        else lg.Design(pi, h, levels),
        network=network,
        market=EggMarket(theta),
        market_trait="village" if by_village else None,
        outcome=ChildHeight(theta),
    )
    if not network.is_dense:
        return world  # the closed form takes every household to have neighbours
    return world.with_closed_form(limiting_effects(theta, source, by_village))


def _households(
    path: Path | None, eligible_share: float | None, n: int, villages: int
) -> Households:
    if path is None:
        share = ELIGIBLE_SHARE if eligible_share is None else eligible_share
        return SyntheticHouseholds(
            share, villages, min(villages, SyntheticHouseholds().municipalities)
        )
    if eligible_share is not None:
        raise lg.InputError(f"{path} says who is eligible, so leave eligible_share out.")
    surveyed = read_households(path)
    if n > len(surveyed):
        raise lg.InputError(
            f"n is {n:,}, but {path} has only {len(surveyed):,} households to draw from. "
            f"Set n to {len(surveyed)} or less."
        )
    return surveyed
