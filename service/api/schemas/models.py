"""Saved models, as clients see them."""

from datetime import UTC, datetime
from typing import Self

from pydantic import BaseModel, Field

from service.api.schemas.fields import Checked
from workers import ModelSummary


class FromJob(Checked):
    job_id: str = Field(description="A job that has succeeded.")


class SavedModelReply(BaseModel, title="SavedModel"):
    name: str
    saved_at: datetime
    n_components: int
    n_channels: int

    @classmethod
    def of(cls, saved: ModelSummary) -> Self:
        return cls(**saved.model_dump() | {"saved_at": datetime.fromtimestamp(saved.saved_at, UTC)})


class ModelList(BaseModel):
    models: list[SavedModelReply]
