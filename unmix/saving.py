"""What is worth keeping of a fit, as files: its model and its report."""

import os
from pathlib import Path
from typing import Any

import orjson

import icacore
from unmix.formats.writers.files import replacing
from unmix.removal import model_of


def save_model(fit: Any, path: str | os.PathLike[str]) -> None:
    """Write a fit's model as JSON, with the labels of its components.

    `unmix.clean` takes the file as its `fit`, and so do `unmix apply` and `PUT /v1/models/{name}`.

    Args:
        fit: What `separate` or `Client.separate` returned, or an `icacore.Model`.
        path: The file, which appears only once it is whole.
    """
    document = orjson.dumps(model_of(fit).to_dict(), option=orjson.OPT_SERIALIZE_NUMPY)
    with replacing(Path(path)) as file:
        file.write(document)


def save_report(
    result: "icacore.Result", path: str | os.PathLike[str], title: str = "Separation"
) -> None:
    """Write the report on a fit, as one self-contained HTML page.

    Args:
        result: What `separate` returned.
        path: The file, which appears only once it is whole.
        title: The page's heading.
    """
    from unmix.report import render_report

    page = render_report(result.to_dict(), result.spec, result.model, result.data, title=title)
    with replacing(Path(path)) as file:
        file.write(page.encode(errors="replace"))
