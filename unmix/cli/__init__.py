"""The `unmix` command: flags in, text and files out. The work itself is done elsewhere.

A command's module holds only its flags, and imports what it needs when it runs, so that `--help`
answers at once.

`commands` declares those that take a recording, and `flags` derives most of their flags from the
fields of a job. `running` opens the `inputs`, checks the `outputs`, has the work done by `local` or
`remote` with a `progress` bar, and prints a `summary`; for many recordings it does so in a `batch`.
`processes` declares `serve` and `worker`. The foreseen `errors` leave through `failure`.
"""

from typing import Annotated

import typer

from unmix.cli.commands import apply, clean, inspect, separate, with_fields
from unmix.cli.processes import serve, worker

app = typer.Typer(
    help="Blind source separation: independent component analysis as a service or a command.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command(cls=with_fields("CleanFields"))(clean)
app.command(cls=with_fields("SeparateFields"))(separate)
app.command(cls=with_fields("BatchFields"))(inspect)
app.command(cls=with_fields("ApplyFields"))(apply)
app.command()(serve)
app.command()(worker)


def _show_version(asked: bool) -> None:
    if asked:
        from unmix import __version__

        typer.echo(f"unmix {__version__}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Exists to carry `--version`, which Typer accepts only on a callback."""


def main() -> None:
    """Run the command with the arguments of this process, and exit with its status."""
    app(prog_name="unmix")
