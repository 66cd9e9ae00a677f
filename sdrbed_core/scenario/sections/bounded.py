"""Bounded quantities that several sections take."""

import math
from typing import Annotated

from pydantic import Field

from sdrbed_core.config.settings import (
    Distance,
    Duration,
    Power,
    Ratio,
    within,
)

Position = Annotated[list[Distance], Field(min_length=2, max_length=3)]
PositivePower = Annotated[Power, Field(gt=0)]
PositiveRatio = Annotated[Ratio, Field(gt=0), within(1e-30, math.inf)]
PositiveDuration = Annotated[Duration, Field(gt=0), within(1e-9, math.inf, "s")]
Length = Annotated[Distance, Field(gt=0), within(1e-6, math.inf, "m")]
