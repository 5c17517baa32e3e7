"""The scenarios that ship with localglobal. They register like any other plugin."""

from collections.abc import Callable

import localglobal as lg

from .fixed_index import fixed_index


@lg.hookimpl
def localglobal_scenarios() -> dict[str, Callable[..., lg.World]]:
    return {
        "fixed-index": fixed_index,
    }
