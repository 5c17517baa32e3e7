"""Peer feedback with a market: outcomes respond to friends' outcomes, and to a price."""

import math

import attrs
import numpy as np

import localglobal as lg

from .fixed_index import LinearMarket, shocks


@attrs.frozen
class LinearInMeans(lg.OutcomeModel):
    """Solves x = own w + noise e + feedback (the mean of the neighbours' x), and adds price p.

    If `price_echoes`, that term is part of x instead, so it too passes between neighbours.
    """

    own: float
    price: float
    noise: float
    feedback: float
    price_echoes: bool

    def outcome(self, state: lg.State) -> lg.Array:
        push: lg.Array = self.own * state.treatment + self.noise * state.units["shock"]
        outcome = push + self.price * state.price[:, 0]
        echo = outcome if self.price_echoes else push
        for _ in range(self._rounds):
            echo = self.feedback * state.graph.neighbour_mean(echo)
            outcome = outcome + echo
        return outcome

    @property
    def _rounds(self) -> int:
        """Enough for the echo to fade into rounding."""
        size = abs(self.feedback)
        return math.ceil(math.log(np.finfo(float).eps) / math.log(size)) if size else 0


def peer_market(
    n: int = 2000,
    pi: float = 0.5,
    rho: float | lg.Rate = 0.01,
    h: float | lg.Rate = 0.2,
    levels: int = 2,
    feedback: float = 0.2,
    price_echoes: bool = False,
    noise: float = 1.0,
    theta_w: float = 1.0,
    theta_g: float = 0.8,
    theta_p: float = 0.5,
) -> lg.World:
    """Linear-in-means peer feedback beside a market; friends of friends matter.

    y = x + theta_g p, with x = theta_w w + noise * N(0, 1) + feedback * (the neighbours' mean x).
    Excess demand is 1 - theta_p w - p. Estimators that assume the treated share miss about the
    share `feedback` of the local effect. With price_echoes=true the price is part of x, and they
    miss that share of the global effect too.
    """
    if not abs(feedback) <= 0.99:
        raise lg.InputError(f"feedback must fade, so it runs from -0.99 to 0.99, not {feedback}.")
    if noise < 0:
        raise lg.InputError(f"noise is a standard deviation, so it cannot be {noise}.")
    return lg.World(
        n=n,
        population=lg.Population(shocks),
        design=lg.Design(pi, h, levels),
        network=lg.GraphonNetwork(lg.ErdosRenyi(), density=rho),
        market=LinearMarket(theta_p),
        outcome=LinearInMeans(theta_w, theta_g, noise, feedback, price_echoes),
    )
