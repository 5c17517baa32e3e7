"""Standard error: notes, warnings and progress. Results alone go to standard output."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_SECONDS_BETWEEN_LINES = 10
_SECONDS_OF_PATIENCE = 8


def tell(text: str, fold: bool = True) -> None:
    from localglobal.report.formats import printable, wrap

    for line in text.splitlines():
        print(wrap(line) if fold and sys.stderr.isatty() else printable(line), file=sys.stderr)


def show(records: Any, style: str, text: Callable[[], str] | None = None, notes: str = "") -> None:
    """Print records in a format. `text` lays out the table, notes included, if it is given."""
    from localglobal.report.formats import render, wrap

    if style != "table":
        print(render(records, style))
        tell(notes)
    elif text is not None:
        print(text())
    else:
        print(
            render(records, style), *(wrap(note, rest="") for note in notes.splitlines()), sep="\n"
        )


@contextmanager
def deriving_truth() -> Iterator[Callable[[], None]]:
    """Explains a long silence, unless the function that it yields is called first."""
    text = "Still working. Where no limit formula applies, the truth is simulated, which is slower."
    timer = threading.Timer(_SECONDS_OF_PATIENCE, tell, [text])
    timer.start()
    try:
        yield timer.cancel
    finally:
        timer.cancel()


@contextmanager
def progress_bar(resumable: bool) -> Iterator[Callable[..., None]]:
    """Yields ``update(done, total, label)``: a bar on a terminal, and occasional lines in a log."""
    from rich.console import Console
    from rich.progress import (
        BarColumn,
        MofNCompleteColumn,
        Progress,
        TextColumn,
        TimeRemainingColumn,
    )

    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn()
    console, last_line, current = Console(stderr=True), time.monotonic(), None
    bar = Progress(
        *columns,
        TimeRemainingColumn(),
        console=console,
        transient=True,
        disable=not console.is_terminal,
    )
    task = bar.add_task("starting", total=None)
    started = False

    def update(done: int, total: int, label: str = "replications") -> None:
        nonlocal last_line, current, started
        if done:
            started = True
            has_truth()
        if label != current:
            current = label
            bar.reset(task, total=total, completed=done, description=label)
            if done:
                tell(f"{label}: resuming, with {done:,} of {total:,} already saved.")
        bar.update(task, completed=done)
        if bar.disable and time.monotonic() - last_line > _SECONDS_BETWEEN_LINES:
            last_line = time.monotonic()
            tell(f"{label}: {done:,} of {total:,}")

    try:
        with bar, deriving_truth() as has_truth:
            yield update
    except KeyboardInterrupt:
        if not resumable:
            tell("Interrupted. With --out, a run saves its progress and can resume.")
        elif started:
            tell("Interrupted. Progress is saved: repeat the command to resume.")
        else:
            tell("Interrupted before the first replication.")
        sys.exit(130)
