"""Standard error: warnings, refusals and progress."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

import typer
from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from app.cli.fields import Fields, Json
from app.cli.output import Format, print_json
from app.translation.csv_text import printable

REFUSED = 1  # the exit status; Typer uses 2 for a command line that it cannot parse


def tell(message: str) -> None:
    """One line, as plain text."""
    print(printable(message), file=sys.stderr, flush=True)


def report(outcome: Json, fields: Fields, subject: str = "") -> None:
    """Tell of a reply's warnings, or of the `error` that stands in its place."""
    about = f"{subject}: " if subject else ""
    for line in fields.explained(outcome["error"]) if "error" in outcome else ():
        tell(f"error: {about}{line}")
    for warning in outcome.get("warnings", ()):
        tell(f"warning: {about}{fields.reworded(warning['message'])} ({warning['code']})")


def report_or_exit(reply: Json, fields: Fields, subject: str, output: Format) -> None:
    """As `report`, for a command's only reply. It is printed if as JSON, and a refusal exits."""
    report(reply, fields, subject)
    if output is Format.JSON:
        print_json(reply)
    if "error" in reply:
        raise typer.Exit(REFUSED)


@contextmanager
def progress(activity: str, always: bool = False) -> Iterator[None]:
    """A spinner and a clock on a terminal. Elsewhere, a line if `always`, or else nothing."""
    if not sys.stderr.isatty():
        if always:
            tell(activity)
        yield
        return
    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as display:
        display.add_task(printable(activity), total=None)
        yield
