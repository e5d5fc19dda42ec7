"""Replies that a browser saves as a file, under a name that may come from a client."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from urllib.parse import quote

from fastapi import Response

from service.api.resources import Resources
from service.api.resumable import ResumableResponse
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
    """Reply with signals as a stream that a GET can resume, named as the format's files are.

    Call it in a thread: it blocks while the signals are checked. They are then computed as the
    client reads them.

    Args:
        shared: The application's resources.
        signals: What to write.
        form: The format.
        name: That of the file which has been cleaned, if it has one.
        removed: The components that were taken out of it.
        at_once: Whether to make a small reply in one piece instead.

    Raises:
        icacore.InputError: If the format cannot hold these signals.
    """
    headers = {}
    if name is not None or form != "json":
        stem = signals.key if name is None else f"{stem_of(name) or 'recording'}_cleaned"
        headers["Content-Disposition"] = _disposition(stem + _ending(signals, form))
    if removed is not None:
        headers[REMOVED_HEADER] = ",".join(str(each.component) for each in removed)
    write = partial(formats.write, replace(signals, scratch=shared.limits.scratch), form)
    media_type = formats.WRITERS[form].media_type
    if at_once:
        return Response(b"".join(write()), headers=headers, media_type=media_type)
    return ResumableResponse(write, headers, media_type)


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
