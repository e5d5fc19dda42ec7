"""The fields that say how a job is to be handled, and not how to read or separate its data.

Every route that makes a job passes them on through this module.
"""

from dataclasses import replace
from typing import Any

from unmix.fields import JobFields
from workers import Submission, allowed_url
from workers.settings import Settings

#: Those that the first release did not have.
_LATER_FIELDS = ("name", "metadata", "callback_url", "align_to")


def with_handling(submission: Submission, fields: JobFields, settings: Settings) -> Submission:
    """The submission with these fields. It keeps its own name if they give none.

    Raises:
        InputError: If this server may not send a callback to `fields.callback_url`.
    """
    if fields.callback_url is not None:
        allowed_url(fields.callback_url, settings)
    return replace(
        submission,
        timeout_seconds=fields.timeout_seconds,
        name=submission.name if fields.name is None else fields.name,
        metadata=fields.metadata or {},
        callback_url=fields.callback_url,
        align_to=fields.align_to,
    )


def handling_identity(fields: JobFields) -> list[Any]:
    """What these fields add to the fingerprint of a request, in plain JSON types.

    A request that uses none of the later ones keeps the fingerprint that the first release gave it.

    Example:
        >>> handling_identity(JobFields()), handling_identity(JobFields(name="night 3"))
        ([None], [None, {'name': 'night 3'}])
    """
    later = fields.model_dump(include={*_LATER_FIELDS})
    given = {name: value for name, value in later.items() if value not in (None, {})}
    return [fields.timeout_seconds, given] if given else [fields.timeout_seconds]
