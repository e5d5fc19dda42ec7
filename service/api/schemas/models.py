"""Saved models, as clients see them."""

from datetime import UTC, datetime
from typing import Self

from pydantic import BaseModel, Field

from service.api.schemas.fields import Checked
from workers import ModelSummary


class FromJob(Checked):
    """Saves the model that a job has fitted."""

    job_id: str = Field(description="A job that has succeeded.")


class SavedModelReply(BaseModel, title="SavedModel"):
    """A model that is saved under a name. `GET /v1/models/{id}` with that name exports it."""

    name: str
    saved_at: datetime
    n_components: int
    n_channels: int

    @classmethod
    def of(cls, saved: ModelSummary) -> Self:
        """Show a stored summary, with its time as a date."""
        return cls(**saved.model_dump() | {"saved_at": datetime.fromtimestamp(saved.saved_at, UTC)})


class ModelList(BaseModel):
    """The saved models, in the order of their names."""

    models: list[SavedModelReply]
