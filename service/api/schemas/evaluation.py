"""An estimate beside the truth, and its scores."""

from typing import Annotated

from pydantic import BaseModel, Field

from icacore.model.export import Number
from service.api.schemas.fields import Checked

Row = Annotated[list[Number], Field(min_length=1, fail_fast=True)]
Rows = Annotated[list[Row], Field(min_length=1, fail_fast=True)]


class Comparison(Checked):
    """An estimated unmixing matrix, and the true mixing matrix to score it against."""

    unmixing: Rows = Field(description="The estimate: components by channels.")
    mixing: Rows = Field(description="The truth: channels by components.")


class Scores(BaseModel):
    """Both are 0 for a perfect estimate, whatever the order, sign and scale of its sources."""

    amari_error: float = Field(description="Up to k − 1, for k true sources of unit variance.")
    minimum_distance: float = Field(description="Up to 1.")
