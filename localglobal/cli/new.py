import enum
from typing import Annotated

import typer

import localglobal as lg


class Kind(enum.StrEnum):
    scenario = "scenario"
    plugin = "plugin"


def command(
    kind: Annotated[Kind, typer.Argument(help="What to start.")],
    name: Annotated[str, typer.Argument(help="Its name, such as my-world.")],
) -> None:
    """Write a working scenario or plugin, with a test."""
    if kind == Kind.scenario:
        source, test = lg.new_scenario(name)
        print(
            f"Wrote {source} and {test}. Next:\n  localglobal run {source}\n  python -m pytest {test}"
        )
    else:
        folder = lg.new_plugin(name)
        print(
            f"Wrote {folder}/. Next:\n  pip install -e ./{folder}\n  python -m pytest {folder}\n  localglobal list"
        )
