"""The commands that take a recording: their own flags, and which fields are flags of each."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option
from typer.core import TyperCommand

_FORMATS = "A table, EDF, BDF, BrainVision, EEGLAB, FIF, WFDB, XDF, NumPy, MATLAB, sound and more"

OneRecording = Annotated[
    list[Path],
    Argument(
        help=f"{_FORMATS}; - for standard input. Several files are one recording, such as a sound "
        "file for each microphone.",
        metavar="FILE...",
    ),
]
Recordings = Annotated[
    list[Path],
    Argument(
        help=f"{_FORMATS}. Each is a recording, but a header and its companions are one.",
        metavar="FILE...",
    ),
]
Url = Annotated[str | None, Option("--url", help="Use this server.", metavar="URL")]
Together = Annotated[
    bool, Option("--together", help="Take the files as one recording, such as its microphones.")
]
Format = Annotated[
    str | None, Option(help="The format of the files in a folder, such as edf.", metavar="NAME")
]


def with_fields(model_name: str) -> type[TyperCommand]:
    """A kind of command that also has a flag for each field of a class in `unmix.fields`.

    The command finds their values in `context.obj`. The flags are made when they are first asked
    for: their declarations need pydantic, which takes longer to load than `unmix --help` to run.
    """

    def model() -> Any:
        from unmix import fields

        return getattr(fields, model_name)

    class CommandWithFields(TyperCommand):
        _own_params: list[Any]
        _all_params: list[Any] | None

        @property
        def params(self) -> list[Any]:
            from unmix.cli.flags import flags_for

            if self._all_params is None:
                self._all_params = self._own_params + flags_for(model())
            return self._all_params

        @params.setter
        def params(self, own: list[Any]) -> None:
            self._own_params = own
            self._all_params = None

        def invoke(self, ctx: Any) -> Any:
            from unmix.cli.flags import fields_from

            flags = {name: ctx.params.pop(name) for name in model().model_fields}
            ctx.obj = fields_from(model(), flags)
            return super().invoke(ctx)

    return CommandWithFields


def inspect(
    context: typer.Context,
    file: OneRecording,
    url: Url = None,
    as_json: Annotated[bool, Option("--json", help="Print it as JSON.")] = False,
) -> None:
    """Show how a recording would be read, without fitting it."""
    from unmix.cli import running

    running.inspect(file, context.obj, url, as_json)


def clean(
    context: typer.Context,
    file: Recordings,
    out: Annotated[
        str,
        Option(
            help="The cleaned file, whose ending chooses the format. Or a folder, in which each "
            "recording gets its own name and the format nearest to its own.",
            metavar="PATH",
        ),
    ],
    report: Annotated[
        str | None, Option(help="An HTML report on the fit, or a folder for them.", metavar="PATH")
    ] = None,
    format: Format = None,
    together: Together = False,
    url: Url = None,
) -> None:
    """Remove artefacts from recordings, here or on a server.

    Without --remove, --exclude or --keep, it removes the components that are labelled as artefacts
    with confidence. It says what it removed and why, and goes on past a file that fails.
    """
    from unmix.cli import running
    from unmix.cli.batch import Batch

    running.clean(Batch(file, together, out, format, report), context.obj, url)


def separate(
    context: typer.Context,
    file: OneRecording,
    out: Annotated[
        Path | None, Option(help="Write the sources: .csv .npy .wav and more.", metavar="FILE")
    ] = None,
    report: Annotated[
        Path | None, Option(help="Write a report, as one HTML page.", metavar="FILE")
    ] = None,
    save_model: Annotated[
        Path | None, Option(help="Write the model as JSON, for `unmix apply`.", metavar="FILE")
    ] = None,
    url: Url = None,
    as_json: Annotated[bool, Option("--json", help="Print the result, not a summary.")] = False,
) -> None:
    """Separate one recording, here or on a server.

    A server's key is taken from UNMIX_API_KEY.
    """
    from unmix.cli import running
    from unmix.cli.outputs import Outputs

    running.separate(file, context.obj, Outputs(out, report, save_model, as_json), url)


def apply(
    context: typer.Context,
    model: Annotated[
        str,
        Argument(help="What `separate --save-model` or `--json` wrote; with --url, a model's id."),
    ],
    file: Recordings,
    out: Annotated[
        str | None,
        Option(help="A file or a folder. By default, CSV on standard output.", metavar="PATH"),
    ] = None,
    format: Format = None,
    together: Together = False,
    url: Annotated[
        str | None, Option("--url", help="Fetch the model from this server.", metavar="URL")
    ] = None,
) -> None:
    """Apply a saved model to recordings from the same channels.

    It gives the sources; or, with --remove, --exclude or --keep, the cleaned recording.
    """
    from unmix.cli import running
    from unmix.cli.batch import Batch

    running.apply(model, Batch(file, together, out or "", format), context.obj, url)
