from pathlib import Path
from typing import Annotated

import typer

import localglobal as lg
from localglobal.cli import options
from localglobal.cli.console import interruptible


def command(
    out: Annotated[Path, options.text_option("DIR", "Folder for the runs, figures and report.")],
    quick: Annotated[bool, typer.Option("--quick", help="Use only a few replications.")] = False,
    jobs: options.Jobs = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Run every numerical study in the paper. Repeat to resume."""
    with interruptible(resumable=True) as progress:
        report = lg.reproduce(out, quick=quick, jobs=jobs, overwrite=overwrite, progress=progress)
    print(f"Wrote {report}")
