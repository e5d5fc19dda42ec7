"""Parameters that several routes take."""

from typing import Annotated

from fastapi import Path, Query

JobId = Annotated[str, Path(description="The job's id.")]
ModelId = Annotated[str, Path(description="A saved name, or the id of a job that has succeeded.")]
WithSources = Annotated[bool, Query(description="Whether the result includes the sources.")]
