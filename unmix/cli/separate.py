"""`unmix separate`: its own flags, and one for each field of a separation."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option
from typer.core import TyperCommand

_FILE = "A text table, JSON, .npy, .npz, .mat, .xlsx, WAV, FLAC, EDF or BDF; - for standard input."


class CommandWithFields(TyperCommand):
    """A command that also has a flag for each field, and finds their values in `context.obj`.

    The flags are made when they are first asked for. Their declarations need pydantic, which takes
    longer to load than the whole of `unmix --help` takes to run.
    """

    _own_params: list[Any]
    _all_params: list[Any] | None

    @property
    def params(self) -> list[Any]:
        """The function's own arguments and flags, and then those of the fields."""
        from unmix.cli.flags import flags_for
        from unmix.fields import FileFields

        if self._all_params is None:
            self._all_params = self._own_params + flags_for(FileFields)
        return self._all_params

    @params.setter
    def params(self, own: list[Any]) -> None:
        self._own_params = own
        self._all_params = None

    def invoke(self, ctx: Any) -> Any:
        """Call the function with its own arguments alone."""
        from unmix.cli.flags import fields_from
        from unmix.fields import FileFields

        flags = {name: ctx.params.pop(name) for name in FileFields.model_fields}
        ctx.obj = fields_from(FileFields, flags)
        return super().invoke(ctx)


def separate(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(help=_FILE)],
    out: Annotated[
        Path | None, Option(help="Write the sources: .csv .json .npy .wav.", metavar="FILE")
    ] = None,
    report: Annotated[
        Path | None, Option(help="Write a report, as one HTML page.", metavar="FILE")
    ] = None,
    url: Annotated[str | None, Option("--url", help="Use this server.", metavar="URL")] = None,
    as_json: Annotated[bool, Option("--json", help="Print the result, not a summary.")] = False,
) -> None:
    """Separate one recording, here or on a server.

    A server's key is taken from UNMIX_API_KEY.
    """
    from unmix.cli.outputs import Outputs
    from unmix.cli.running import run

    run(file, context.obj, Outputs(out, report, as_json), url)
