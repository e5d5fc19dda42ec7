"""`unmix separate`: its flags."""

import json
from pathlib import Path
from typing import Annotated, Any, Literal

import typer
from typer import Option

from unmix.cli.failure import fail

_FILE = "A text table, JSON, .npy, .npz, .mat, .xlsx, WAV, FLAC, EDF or BDF; - for standard input."


def _flag(help: str, metavar: str | None = None) -> Any:
    return Option(help=help, metavar=metavar, show_default=False)


def separate(
    file: Annotated[Path, typer.Argument(help=_FILE)],
    method: Annotated[str | None, _flag("Such as auto, fastica, jade or infomax.", "M")] = None,
    options: Annotated[str | None, _flag('The method\'s: {"max_iter": 500}.', "JSON")] = None,
    out: Annotated[Path | None, _flag("Write the sources: .csv .json .npy .wav.", "FILE")] = None,
    report: Annotated[Path | None, _flag("Write a report, as one HTML page.", "FILE")] = None,
    url: Annotated[str | None, Option("--url", help="Use this server.", metavar="URL")] = None,
    as_json: Annotated[bool, Option("--json", help="Print the result, not a summary.")] = False,
    n_components: Annotated[int | None, _flag("By default, the rank of the data.", "K")] = None,
    explained_variance: Annotated[float | None, _flag("Or keep this share of it.", "X")] = None,
    seed: Annotated[int | None, _flag("By default, 0.", "N")] = None,
    columns: Annotated[str | None, _flag("Names, indices from 0, ranges: 1-8.", "LIST")] = None,
    variable: Annotated[str | None, _flag("Of a .npz or .mat file; or a sheet.", "NAME")] = None,
    decimal: Annotated[Literal[".", ","] | None, _flag("The decimal mark, if unclear.")] = None,
    orientation: Annotated[
        Literal["samples_by_channels", "channels_by_samples"] | None,
        _flag("By default, each row is a sample."),
    ] = None,
    channel_names: Annotated[str | None, _flag("In place of the file's.", "A,B,...")] = None,
    sample_rate: Annotated[float | None, _flag("In place of the file's.", "HZ")] = None,
    missing: Annotated[Literal["reject", "skip"] | None, _flag("For incomplete samples.")] = None,
    exclude_samples: Annotated[str | None, _flag("Ranges not to fit: [[0, 250]].", "JSON")] = None,
    standardize: Annotated[bool | None, _flag("Scale channels before any reduction.")] = None,
    bootstrap: Annotated[int | None, _flag("Refits that measure stability.", "N")] = None,
) -> None:
    """Separate one recording, here or on a server.

    A server's key is taken from UNMIX_API_KEY.
    """
    from unmix.cli.outputs import Outputs
    from unmix.cli.running import run

    flags = {
        "method": method,
        "options": _parsed("--options", options),
        "n_components": n_components,
        "explained_variance": explained_variance,
        "seed": seed,
        "columns": columns,
        "variable": variable,
        "decimal": decimal,
        "orientation": orientation,
        "channel_names": channel_names and [name.strip() for name in channel_names.split(",")],
        "sample_rate": sample_rate,
        "missing": missing,
        "exclude_samples": _parsed("--exclude-samples", exclude_samples),
        "standardize": standardize,
        "bootstrap": bootstrap,
    }
    fields = {name: value for name, value in flags.items() if value is not None}
    run(file, fields, Outputs(out, report, as_json), url)


def _parsed(flag: str, text: str | None) -> Any:
    try:
        return None if text is None else json.loads(text)
    except (ValueError, RecursionError) as error:
        fail(f"{flag} takes JSON, in single quotes for the shell: {error}.")
