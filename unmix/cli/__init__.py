"""The `unmix` command. Commands import what they need when they run, so `--help` is instant."""

from typing import Annotated

import typer

from unmix.cli.processes import serve, worker
from unmix.cli.separate import CommandWithFields, separate

app = typer.Typer(
    help="Blind source separation: independent component analysis as a service or a command.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command(cls=CommandWithFields)(separate)
app.command()(serve)
app.command()(worker)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"unmix {version('unmix')}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def main() -> None:
    app(prog_name="unmix")
