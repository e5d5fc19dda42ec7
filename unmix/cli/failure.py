"""How a command fails: one line, and a status that is not zero."""

from typing import NoReturn

import typer


def fail(message: str) -> NoReturn:
    """As `complain`, and end the command with status 1."""
    complain(message)
    raise typer.Exit(1)


def complain(message: str) -> None:
    """Print `message` on standard error as one line."""
    typer.echo(f"unmix: {one_line(message)}", err=True)


def one_line(text: str) -> str:
    """Text that may quote a file or a server, with nothing in it that a terminal would obey."""
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())
