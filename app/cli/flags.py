"""Flags that several commands share.

Numbers arrive as text, so that the request schemas judge them and word the complaint.
"""

from typing import Annotated, Any

import typer


def flag(description: str, metavar: str, panel: str, *names: str) -> Any:
    """A flag with a value, shown under the heading `panel`."""
    return typer.Option(*names, help=description, metavar=metavar, rich_help_panel=panel)


def switch(name: str, description: str, panel: str) -> Any:
    """A flag with no value."""
    return typer.Option(name, help=description, rich_help_panel=panel)


Text = str | None

RequestFile = Annotated[
    Text,
    typer.Argument(
        metavar="REQUEST.json",
        help="A JSON request or batch; - reads standard input. Flags replace its fields.",
    ),
]

Spot = Annotated[Text, flag("The price of the underlying.", "NUMBER", "Market")]
Beta = Annotated[Text, flag("The exponent; 1, the default, is Black-Scholes.", "NUMBER", "Model")]


def number(text: Text) -> float | str | None:
    """Text that is no number stays text: it may be a date, or earn a complaint."""
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


def numbers(text: Text) -> list[float | str | None] | None:
    """As `number`, with commas between."""
    return None if text is None else [number(part.strip()) for part in text.split(",")]
