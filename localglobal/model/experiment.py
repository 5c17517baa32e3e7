"""What a researcher observes: the only thing that an estimator sees."""

import copy
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, TypeVar

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from localglobal.core.arrays import Array, read_only, whole_number
from localglobal.core.errors import InputError
from localglobal.core.graph import Graph

T = TypeVar("T")


def _vector(values: ArrayLike) -> Array:
    return read_only(np.asarray(values, dtype=float))


def _matrix(values: ArrayLike | None) -> Array | None:
    if values is None:
        return None
    numbers = _vector(values)
    return numbers[:, None] if numbers.ndim == 1 else numbers


def _labels(values: ArrayLike | None) -> NDArray[Any] | None:
    return None if values is None else np.asarray(values)


def _columns(columns: Mapping[str, ArrayLike]) -> Mapping[str, NDArray[Any]]:
    return {name: np.asarray(values) for name, values in columns.items()}


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Experiment:
    """One trial, simulated or real. Every array has one row per unit.

    A unit whose `outcome` is NaN is not analysed, but still counts as a neighbour. A covariate
    of numbers is numeric (NaN if missing); any other is categorical (None if missing).
    `market` and `cluster` hold labels. `rank` is the network's rank, if known.
    `demand_spillover` says whether excess demand responds to neighbours' treatments; None
    means unknown. `notes` and `warnings` record what happened while the data were read.
    """

    treatment: Array = attrs.field(converter=_vector)
    outcome: Array = attrs.field(converter=_vector)
    pi: Array = attrs.field(converter=_vector)
    graph: Graph | None = None
    perturbation: Array | None = attrs.field(default=None, converter=_matrix)
    excess_demand: Array | None = attrs.field(default=None, converter=_matrix)
    covariates: Mapping[str, NDArray[Any]] = attrs.field(factory=dict, converter=_columns)
    market: NDArray[Any] | None = attrs.field(default=None, converter=_labels)
    cluster: NDArray[Any] | None = attrs.field(default=None, converter=_labels)
    ids: NDArray[Any] | None = attrs.field(default=None, converter=_labels)
    rank: int | None = None
    demand_spillover: bool | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    _shared: dict[Hashable, Any] = attrs.field(init=False, factory=dict)

    def __attrs_post_init__(self) -> None:
        if self.treatment.ndim != 1 or self.outcome.ndim != 1 or self.pi.ndim > 1:
            raise InputError("treatment, outcome and pi must each be one number a unit.")
        if self.pi.ndim == 0:
            object.__setattr__(self, "pi", _vector(np.full(self.n, self.pi)))
        self._check_lengths()
        self._check_values()
        self._check_market()

    def _check_lengths(self) -> None:
        names = ("outcome", "pi", "perturbation", "excess_demand", "market", "cluster", "ids")
        for name, values in [*((n, getattr(self, n)) for n in names), *self.covariates.items()]:
            if values is not None and values.shape[:1] != (self.n,):
                raise InputError(f"{name} has shape {values.shape}, but there are {self.n} units.")
        if self.graph is not None and not (
            isinstance(self.graph, Graph) and self.graph.n == self.n
        ):
            raise InputError(f"graph must be a Graph on {self.n} units, not {self.graph!r}.")

    def _check_values(self) -> None:
        if not ((self.treatment == 0) | (self.treatment == 1)).all():
            raise InputError("Every treatment must be 0 or 1.")
        if np.isnan(self.outcome).all():
            raise InputError("No unit has an outcome, so there is nothing to estimate.")
        if np.isinf(self.outcome).any():
            raise InputError("An outcome is infinite. Correct it, or mark it missing with NaN.")
        if not (self.pi.min() > 0 and self.pi.max() < 1):
            raise InputError("pi must be strictly between 0 and 1 for every unit.")
        if self.rank is not None:
            whole_number("rank", self.rank, 0)

    def _check_market(self) -> None:
        if self.perturbation is None and self.excess_demand is None:
            return
        if (
            self.perturbation is None
            or self.excess_demand is None
            or self.perturbation.shape != self.excess_demand.shape
        ):
            raise InputError("Give one perturbation and one excess demand for each good.")
        known = np.isfinite(self.perturbation + self.excess_demand)
        if not known.all() and not known[~np.isnan(self.outcome)].all():
            raise InputError(
                "Some units have an outcome but no perturbation or excess demand. "
                "Fill those in, or mark their outcome missing."
            )

    @property
    def n(self) -> int:
        return len(self.treatment)

    @property
    def score(self) -> Array:
        """The Horvitz-Thompson weight (W - pi) / (pi (1 - pi)) of each unit."""
        return self._memo(
            "score", lambda: read_only((self.treatment - self.pi) / (self.pi * (1 - self.pi)))
        )

    def _memo(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Keep something that depends on the design alone, not on the outcomes or demands."""
        if key not in self._shared:
            self._shared[key] = compute()
        value: T = self._shared[key]
        return value

    def _with_responses(self, outcome: Array, excess_demand: Array | None) -> "Experiment":
        """The same trial with other, already checked responses; it shares what `_memo` holds."""
        twin = copy.copy(self)
        object.__setattr__(twin, "outcome", _vector(outcome))
        object.__setattr__(twin, "excess_demand", _matrix(excess_demand))
        return twin

    @classmethod
    def from_tables(
        cls,
        units: Any,
        edges: Any = None,
        *,
        id: str | None = None,
        treatment: str,
        outcome: str,
        pi: float | str,
        source: str | None = None,
        target: str | Sequence[str] | None = None,
        directed: bool | None = None,
        perturbation: str | Sequence[str] = (),
        excess_demand: str | Sequence[str] = (),
        covariates: str | Sequence[str] = (),
        categorical: str | Sequence[str] = (),
        market: str | None = None,
        cluster: str | None = None,
        where: Mapping[str, object] | None = None,
        rank: int | None = None,
        demand_spillover: bool | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
        sheet: str | None = None,
    ) -> "Experiment":
        """A trial from a table of units and an edge list, joined by the value of their ids.

        `units` is a path or a DataFrame. `edges` is either of those, a networkx graph whose nodes
        are ids, or a SciPy sparse matrix in the order of the table's rows. The other arguments
        name columns; `pi` may be a number. `categorical` names covariates whose numbers are
        codes. `where` keeps the outcomes of the units that equal all its values; the rest still
        count as neighbours. `encoding`, `decimal` and `sheet` settle what a file leaves open.
        """
        from localglobal.tables.trial import read_trial  # pandas is slow to import

        fields = read_trial(
            units,
            edges,
            id=id,
            treatment=treatment,
            outcome=outcome,
            pi=pi,
            source=source,
            target=target,
            directed=directed,
            perturbation=perturbation,
            excess_demand=excess_demand,
            covariates=covariates,
            categorical=categorical,
            market=market,
            cluster=cluster,
            where=where,
            encoding=encoding,
            decimal=decimal,
            sheet=sheet,
        )
        return cls(**fields, rank=rank, demand_spillover=demand_spillover)

    def __repr__(self) -> str:
        goods = 0 if self.perturbation is None else self.perturbation.shape[1]
        return (
            f"Experiment(n={self.n}, treated={int(self.treatment.sum())}, graph={self.graph}, "
            f"goods={goods}, covariates={list(self.covariates)})"
        )
