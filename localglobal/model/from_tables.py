"""`Experiment.from_tables`: the one place where the model calls the readers."""

from collections.abc import Mapping, Sequence
from typing import Any, Self


class ReadsTables:
    __slots__ = ()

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
    ) -> Self:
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
        return cls(**fields | {"rank": rank, "demand_spillover": demand_spillover})
