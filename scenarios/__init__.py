"""The scenarios that ship with localglobal. They register like any other plugin."""

from collections.abc import Callable

import localglobal as lg

from .cash_transfer import cash_transfer
from .fixed_index import fixed_index
from .sir import sir
from .sir_outbreak import sir_outbreak
from .two_goods import two_goods


@lg.hookimpl
def localglobal_scenarios() -> dict[str, Callable[..., lg.World]]:
    return {
        "fixed-index": fixed_index,
        "cash-transfer": cash_transfer,
        "sir": sir,
        "sir-outbreak": sir_outbreak,
        "two-goods": two_goods,
    }
