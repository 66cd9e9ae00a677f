"""Bounded quantities that several sections take."""

from typing import Annotated

from pydantic import Field

from sdrbed_core.config.settings import (
    Distance,
    Duration,
    Power,
)

Position = Annotated[list[Distance], Field(min_length=2, max_length=3)]
PositivePower = Annotated[Power, Field(gt=0)]
PositiveDuration = Annotated[Duration, Field(gt=0)]
Length = Annotated[Distance, Field(gt=0)]
