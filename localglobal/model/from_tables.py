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
        pi: float | str | None = None,
        design: str | None = None,
        strata: str | None = None,
        cluster: str | None = None,
        arm: str | None = None,
        weight: str = "units",
        source: str | None = None,
        target: str | Sequence[str] | None = None,
        directed: bool | None = None,
        edge_weight: str | None = None,
        distance: str | None = None,
        group: str | None = None,
        coordinates: str | Sequence[str] | None = None,
        lat_lon: str | Sequence[str] | None = None,
        radius: float | None = None,
        perturbation: str | Sequence[str] | None = (),
        excess_demand: str | Sequence[str] | None = (),
        covariates: str | Sequence[str] | None = (),
        categorical: str | Sequence[str] | None = (),
        market: str | None = None,
        where: Mapping[str, object] | None = None,
        rank: int | None = None,
        demand_spillover: bool | None = None,
        treated: object = None,
        success: object = None,
        codes: str | Sequence[str] | None = (),
        encoding: str | None = None,
        decimal: str | None = None,
        sheet: str | None = None,
    ) -> Self:
        """A trial from a table of units and an edge list, joined by the value of their ids.

        `units` is a path or a DataFrame. `edges` is either of those, a networkx graph whose nodes
        are ids, or a SciPy sparse matrix in the order of the table's rows. `design`, `weight`,
        `rank` and `demand_spillover` are the experiment's own. The other arguments name columns,
        and `pi` may be a number.

        In place of `edges`, neighbours are those who share a `group`, or are within `radius` by
        their `coordinates` or `lat_lon` (degrees, and km). `distance` and `edge_weight` name
        columns of the edge list, or attributes of a networkx graph; of a matrix, any name means
        its entries.

        `categorical` names covariates whose numbers are codes. `where` keeps the outcomes of the
        units that equal all its values; the rest still count as neighbours. The last arguments
        settle what a file leaves open: the value of the treatment that means `treated`, the value
        of the outcome that counts as a `success`, the columns whose `codes` outrank their value
        labels, and the `encoding`, `decimal` mark and `sheet`.
        """
        keywords = dict(locals())
        del keywords["cls"], keywords["units"], keywords["edges"]
        from localglobal.tables.description import Description  # pandas is slow to import
        from localglobal.tables.trial import read_trial

        return cls(**read_trial(units, edges, Description(**keywords)))
