"""The documented body of a refit. Requests are checked as a job's are, once they are merged."""

from typing import Any

from pydantic import ConfigDict, Field, create_model

from service.api.refits import FIXED_FIELDS
from unmix.fields import JobFields

EXAMPLES = {
    "method": {"summary": "Another method", "value": {"method": "jade"}},
    "fewer": {"summary": "Fewer components", "value": {"n_components": 2}},
}


def _optional_fields() -> dict[str, Any]:
    """None has a default to show: one that is left out is inherited, and null resets it."""
    return {
        name: (
            field.rebuild_annotation() | None,
            Field(
                default_factory=lambda: None,
                description=field.description,
                json_schema_extra=field.json_schema_extra,
            ),
        )
        for name, field in JobFields.model_fields.items()
        if name not in FIXED_FIELDS
    }


RefitFields = create_model(
    "RefitFields",
    __doc__="The fields to change. The others are as in the job, and null resets one.",
    __config__=ConfigDict(extra="forbid"),
    **_optional_fields(),
)
