"""Resolves `radio.phy` to a measurement, and checks what the scenario asks of it."""

import msgspec

from sdrbed_core.config.settings import suggestion
from sdrbed_core.errors import ScenarioProblem
from sdrbed_core.phy.flowgraph_profile import FlowgraphProfile, Request
from sdrbed_core.phy.modem_profile import MODEM
from sdrbed_core.phy.timing import burst_time, check_timing, frame_symbols
from sdrbed_core.plugins.phy_files import registered_phys
from sdrbed_core.scenario.model import Scenario
from sdrbed_core.scenario.sections.phy import PhySection

_MUCH_FILLER = 0.15


def with_phy(scenario: Scenario, may_measure: bool) -> Scenario:
    """A stored measurement stands unless it is of another file or other parameters."""
    given, files = scenario.radio.phy, registered_phys() if may_measure else {}
    if given is None:
        names = " or ".join(files)
        note = f"The PHY is the built-in modem. For the one loaded, set radio.phy: {names}."
        return scenario.with_notes([note] if files and note not in (scenario.notes or ()) else [])
    section = given if isinstance(given, PhySection) else PhySection(name=given)
    if section.name == MODEM.name:
        if section.parameters or section.max_bytes:
            raise ScenarioProblem("radio.phy", "the built-in modem has no max_bytes or parameters")
        return _with(scenario, section.name)
    stored, file = section.measured and section.profile.request, files.get(section.name)
    digest = file.digest() if file else stored.digest if stored else ""
    request = Request(section.name, digest, section.parameters, section.max_bytes)
    if request == stored:
        return scenario
    if file is None:
        hint = f"; {suggestion(section.name, [*files, MODEM.name])}" if files else "."
        cause = (
            f"{section.name} is not loaded{hint} Give its file with --phy or sdrbed.register_phy"
        )
        raise ScenarioProblem("radio.phy", cause)
    from sdrbed_core.plugins.phy_measurement import measured

    data = msgspec.json.decode(msgspec.json.encode(measured(file, request)))
    return _with(scenario, PhySection(**section.to_data() | {"measured": data}))


def _with(scenario: Scenario, phy: PhySection | str) -> Scenario:
    return scenario.model_copy(update={"radio": scenario.radio.model_copy(update={"phy": phy})})


def phy_notes(scenario: Scenario, radio: str) -> list[str]:
    if not isinstance(scenario.radio.phy, PhySection):
        return []
    network, notes = scenario.network(), []
    profile, symbols = network.phy, frame_symbols(network)
    assert isinstance(profile, FlowgraphProfile)
    if radio == "packet" and network.slots is None:
        check_timing(network)
    spare = symbols - profile.lengths[-1]
    if spare > _MUCH_FILLER * symbols:
        enough = network.frame_time - spare * 2 / network.bandwidth
        notes.append(
            f"The longest burst of {profile.name} holds {profile.payloads[-1]} bytes and lasts "
            f"{burst_time(network, profile.lengths[-1]) * 1e3:.3g} ms. Noise fills the rest of "
            f"each frame; a radio.frame_time of {enough * 1.001e3:.4g} ms would carry as much."
        )
    if radio == "iq" and not profile.repeats:
        notes.append(f"The PHY {profile.name} does not repeat exactly, so neither will this run.")
    if radio == "packet" and profile.wiring.silent_guard and profile.wiring.guard:
        notes.append(
            f"{profile.name} needs {profile.wiring.guard} samples of silence after a burst. Other "
            "nodes sense that as busy here, and as idle on real radios."
        )
    return notes
