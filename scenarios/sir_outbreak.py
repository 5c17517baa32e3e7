"""A stochastic epidemic on the contact network, plus community mixing.

Who is ever infected does not depend on the order of events, so the final state follows from
fixed thresholds (Sellke's construction). One draw of them serves every assignment.
"""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

import localglobal as lg

from .sir import Disease


def people(n: int, rng: np.random.Generator) -> dict[str, NDArray[Any]]:
    return {
        "resistance": rng.standard_exponential(n),
        "infectious_period": rng.standard_exponential(n),
        "sending_key": rng.integers(2**64, size=n, dtype=np.uint64),
        "receiving_key": rng.integers(2**64, size=n, dtype=np.uint64),
    }


def contacts(graph: lg.Graph) -> NDArray[np.intp]:
    """The receiving and the sending end of each contact, in both directions."""
    return np.array(graph.adjacency.nonzero(), dtype=np.intp)


def contact_thresholds(sending: NDArray[np.uint64], receiving: NDArray[np.uint64]) -> lg.Array:
    """An Exp(1) draw for each contact, from its two ends' keys by the SplitMix64 finaliser."""
    bits = sending + receiving
    for shift, multiplier in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(multiplier)
    thresholds: lg.Array = -np.log1p(-(bits >> np.uint64(11)).astype(float) / 2.0**53)
    return thresholds


@attrs.frozen
class Outbreak(lg.OutcomeModel):
    """1 for the units that the epidemic reaches. `beta_l` is spread over the mean degree."""

    disease: Disease

    def outcome(self, state: lg.State) -> lg.Array:
        disease, units = self.disease, state.units
        susceptibility = 1 - disease.e_s * state.treatment
        dose = units["infectious_period"] * (1 - disease.e_i * state.treatment)
        receiver, sender = state.graph.derived(contacts)
        rate = disease.beta_l * state.n / max(len(sender), 1)
        thresholds = contact_thresholds(
            units["sending_key"][sender], units["receiving_key"][receiver]
        )
        transmits = thresholds < rate * dose[sender] * susceptibility[receiver]
        receiver, sender = receiver[transmits], sender[transmits]

        infected, count = np.zeros(state.n, dtype=bool), -1
        while count != (count := int(np.count_nonzero(infected))):
            community = disease.epsilon + disease.beta_g * count / state.n
            infected |= units["resistance"] < susceptibility * community
            infected[receiver[infected[sender]]] = True
        return infected.astype(float)


def sir_outbreak(
    n: int = 1000,
    pi: float = 0.3,
    rho: float | lg.Rate = 0.01,
    epsilon: float = 0.02,
    beta_g: float = 1.0,
    beta_l: float = 1.5,
    e_s: float = 0.8,
    e_i: float = 0.6,
) -> lg.World:
    """A real stochastic epidemic, in which an outcome depends on every vaccination.

    epsilon is the hazard of infection from outside, beta_g scales community mixing (0 turns it
    off) and beta_l the contacts. A vaccine cuts susceptibility by e_s and infectiousness to
    contacts by e_i. There is no market, so the true global effect is 0 and the local effect
    includes community mixing and whole chains of infection. Estimators that look only at
    neighbours find a part of it.
    """
    return lg.World(
        n=n,
        population=lg.Population(people),
        design=lg.Design(pi),
        network=lg.GraphonNetwork(lg.ErdosRenyi(), density=rho),
        outcome=Outbreak(Disease(epsilon, beta_g, beta_l, e_s, e_i)),
    )
