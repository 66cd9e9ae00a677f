"""The `algorithm` section of a threshold scenario."""

from typing import Annotated, Literal

from pydantic import Field, model_validator

from sdrbed import AlgorithmSettings, Count, Number, PerLink, ScenarioProblem, Share, setting

PolicyName = Literal["fixed", "aggressive", "best_response", "pricing", "local", "priced", "fair"]
PUBLISHED = ("best_response", "pricing")
SAMPLED = ("local", "priced", "fair")
PRICED = ("pricing", "priced", "fair")
Amplitude = Annotated[Number, Field(ge=0, le=1e6)]


class ThresholdSettings(AlgorithmSettings):
    policy: PolicyName = setting("fair", "How senders choose their thresholds.", live=True)
    threshold: PerLink[Amplitude] = setting(
        0.0, "For fixed: the least fade, as an amplitude, in which a link sends.", live=True
    )
    period: Count = setting(400, "Slots of measurement for each update.", ge=20, le=100_000)
    updates: Literal["simultaneous", "asynchronous"] = setting(
        "simultaneous", "Whether senders update together, or each at random times.", live=True
    )
    step_rule: Count = setting(1, "Which of the paper's rules shrinks the step.", ge=1, le=2)
    step_decay: Number = setting(0.1, "How fast the step shrinks, in either rule.", gt=0, lt=1)
    step_offset: Number = setting(0.1, "What rule 2 adds to the step each time.", gt=0, lt=1)
    min_step: Share = setting(
        0.1, "The step shrinks no further, so that senders follow a changing network.", live=True
    )
    price_lifetime: Number = setting(
        6.0, "About how many periods a silent node's messages are believed.", live=True, ge=1
    )
    leave_below: Share = setting(
        0.6,
        "A link leaves a channel whose success is below this share of its best channel's.",
        live=True,
    )
    pilots: Literal["shared", "in_turn"] = setting(
        "shared", "Whether pilots share time, each at its own frequency, or take a turn each."
    )

    @model_validator(mode="after")
    def _step_stays_below_one(self) -> "ThresholdSettings":
        if self.step_rule == 2 and self.step_offset > self.step_decay:
            raise ScenarioProblem(
                "algorithm.step_offset", f"cannot be above step_decay, {self.step_decay:g}"
            )
        return self
