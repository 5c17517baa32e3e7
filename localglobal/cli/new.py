import enum
from importlib.util import find_spec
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
        written = f"{source} and {test}"
        steps = [f"localglobal run {source}", f"python -m pytest {test}"]
    else:
        folder = lg.new_plugin(name)
        written = f"{folder}/"
        steps = [f"pip install -e ./{folder}", f"python -m pytest {folder}", "localglobal list"]
    if find_spec("pytest") is None:
        steps.insert(1, "pip install pytest")
    print(f"Wrote {written}. Next:", *steps, sep="\n  ")
