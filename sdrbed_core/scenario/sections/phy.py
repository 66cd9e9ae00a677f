"""`radio.phy`: a user's flowgraph in place of the built-in modem."""

from functools import cached_property
from typing import Any

import msgspec
from pydantic import JsonValue

from sdrbed_core.config.settings import Name, Section, setting
from sdrbed_core.errors import ScenarioProblem
from sdrbed_core.phy.flowgraph_profile import FlowgraphProfile
from sdrbed_core.scenario.sections.flows import Size


class PhySection(Section):
    name: Name = setting(..., "The id or class of a hier block given with --phy, or modem.")
    max_bytes: Size | None = setting(
        None,
        "The largest PDU to give it; else the largest that it carries, to 1600.",
        ge=32,
        le=16384,
    )
    parameters: dict[str, JsonValue] = setting({}, "Arguments of the hier block, by name.")
    measured: dict[str, Any] | None = setting(None, "Filled in, and stored with the run.")

    @cached_property
    def profile(self) -> FlowgraphProfile:
        try:
            return msgspec.convert(self.measured, FlowgraphProfile, strict=False)
        except msgspec.ValidationError as error:
            raise ScenarioProblem("radio.phy.measured", f"is not sdrbed's: {error}") from None
