"""Replies that a browser saves as a file, under a name that may come from a client."""

import re
from collections.abc import Sequence
from dataclasses import replace
from urllib.parse import quote

from fastapi import Response

from service.api.replies import download
from service.api.resources import Resources
from service.api.schemas.describe import REMOVED_HEADER
from unmix import formats
from unmix.naming import stem_of
from unmix.removal import Removed


def attachment(
    shared: Resources,
    signals: formats.SampleStream,
    form: formats.OutputFormat,
    name: str | None = None,
    removed: Sequence[Removed] | None = None,
    *,
    at_once: bool = False,
) -> Response:
    """As `download`, with a name that ends as the format's files do.

    Args:
        shared: The application's resources.
        signals: What to write.
        form: The format.
        name: That of the file which has been cleaned, if it has one.
        removed: The components that were taken out of it.
        at_once: As for `download`.
    """
    reply = download(replace(signals, scratch=shared.limits.scratch), form, at_once=at_once)
    if name is not None or form != "json":
        stem = signals.key if name is None else f"{stem_of(name) or 'recording'}_cleaned"
        reply.headers["Content-Disposition"] = _disposition(stem + _ending(signals, form))
    if removed is not None:
        reply.headers[REMOVED_HEADER] = ",".join(str(each.component) for each in removed)
    return reply


def _ending(signals: formats.SampleStream, form: formats.OutputFormat) -> str:
    """MNE warns of a FIF file whose name does not say whether it holds epochs."""
    suffix = formats.WRITERS[form].suffix
    if not suffix.startswith(".fif"):
        return suffix
    origin = signals.recording and signals.recording.origin
    return ("-epo" if origin and origin.header.get("epochs") else "_raw") + suffix


def _disposition(filename: str) -> str:
    """A plain name for old clients and, if it differs, the true one as RFC 6266 has it.

    Example:
        >>> _disposition('Zoë "1".edf')
        'attachment; filename="Zo_ _1_.edf"; filename*=UTF-8\\'\\'Zo%C3%AB%20%221%22.edf'
    """
    plain = re.sub(r"[^A-Za-z0-9 ._()+-]", "_", filename)
    exact = "" if plain == filename else f"; filename*=UTF-8''{quote(filename, safe='')}"
    return f'attachment; filename="{plain}"{exact}'
