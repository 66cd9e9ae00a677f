"""What the user is told about a scenario, before its run and after."""

from typing import Any

from sdrbed import Network, Scenario, ScenarioProblem
from sdrbed_algorithms.csma.agents.access.dcf_timing import DcfTiming
from sdrbed_algorithms.csma.settings import LOW_DELAY, UTILITY, CsmaSettings, Tuning
from sdrbed_algorithms.shared.checks import ignored_settings, listed

_ADAPTIVE = ("throughput", "low_delay", *UTILITY)
_DCF_OPTIONS = (
    "interframe_spaces", "air_ack", "rts_cts", "retry_limit", "sifs", "rts_time", "ack_time",
)  # fmt: skip
_ROUTING = ("step", "step_decay", "update_frames", "utility_weight", "weight", "fairness")
"""Routing has prices under every policy."""
_USED_BY = {
    "longest_burst": ("gated",),
    "access": ("fixed", *_ADAPTIVE),
    "aggressiveness": ("fixed", *_ADAPTIVE),
    "max_aggressiveness": _ADAPTIVE,
    "step": _ADAPTIVE,
    "step_decay": _ADAPTIVE,
    "update_frames": _ADAPTIVE,
    "delay_weight": LOW_DELAY,
    "utility_weight": _ADAPTIVE,
    "weight": _ADAPTIVE,
    "fairness": _ADAPTIVE,
    "frame_lengths": ("fixed", "dcf", *_ADAPTIVE),
    "dummies": ("fixed", *_ADAPTIVE),
    "collision_backoff": ("gated", "fixed", *_ADAPTIVE),
    "learn_conflicts": ("gated", "fixed", *_ADAPTIVE),
    "min_window": ("dcf",),
    "max_window": ("dcf",),
    "backoff_slot": ("dcf",),
} | dict.fromkeys(_DCF_OPTIONS, ("dcf",))


def too_large(links: int, quick: bool) -> str:
    if quick:
        return f"Theory for these {links} links is too slow to precede a run; try `sdrbed solve`."
    return f"There is no theory: these {links} links are beyond the limit of the exact method."


def check(scenario: Scenario, radio: str) -> list[str]:
    settings = scenario.algorithm
    assert isinstance(settings, CsmaSettings)
    network = scenario.network()
    tuning = Tuning.of(settings, network)
    _refuse_contradictions(tuning, radio)
    if network.any_links and settings.policy != "gated":
        if tuning.access == "slotted":
            raise ScenarioProblem("algorithm.access", "slots need the links to be declared")
        if pathless := [name for name, flow in network.flows.items() if not flow.links]:
            cause = f"with links: any, only gated finds links, which {listed(pathless)} would need"
            raise ScenarioProblem("algorithm.policy", cause)
    if settings.frame_lengths == "exponential" and network.sized:
        cause = "a frame of random length may hold no bytes; give rates in packets/s, and no sizes"
        raise ScenarioProblem("algorithm.frame_lengths", cause)
    routes = any(flow.path is None for flow in scenario.flows.values())
    used_by = {key: users for key, users in _USED_BY.items() if not (routes and key in _ROUTING)}
    notes = ignored_settings(settings, settings.policy, used_by)
    if settings.policy == "dcf":
        notes += _check_dcf(scenario, settings, network, radio)
    used = {link for flow in network.flows.values() for link in flow.links}
    if (
        tuning.dummies
        and not routes
        and (unused := [link for link in network.links if link not in used])
    ):
        notes.append(f"No flow uses {listed(unused)}; such links still contend, with dummies.")
    if tuning.access == "plain" and tuning.lag and settings.policy != "fixed":
        notes.append("With a turnaround, plain access carries less than burst does.")
    # A source pays the weight over its rate, which is seldom below a tenth of the channel.
    backlog = 10 * tuning.utility_weight * settings.update_frames / settings.step
    if settings.policy in UTILITY and network.queue_limit < backlog:
        notes.append(
            f"Back-pressure may queue some {backlog:.0f} packets, more than radio.queue_limit; "
            "a larger step or a smaller utility_weight shortens the queues."
        )
    return notes


def _refuse_contradictions(tuning: Tuning, radio: str) -> None:
    settings = tuning.settings
    if settings.frame_lengths == "exponential":
        if radio != "packet":
            cause = f"the {radio} radio sends frames of fixed length only"
            raise ScenarioProblem("algorithm.frame_lengths", cause)
        if tuning.access == "slotted":
            raise ScenarioProblem("algorithm.frame_lengths", "slots hold frames of fixed length")
    if settings.dummies is False and tuning.access == "slotted":
        cause = "slotted access needs them: a link keeps its slots by being heard in them"
        raise ScenarioProblem("algorithm.dummies", cause)
    if settings.dummies is False and settings.policy in LOW_DELAY:
        cause = f"{settings.policy} needs them to measure the service beyond its arrivals"
        raise ScenarioProblem("algorithm.dummies", cause)
    if tuning.learns and (tuning.access == "slotted" or settings.frame_lengths != "fixed"):
        cause = "needs plain or burst access, and frames of fixed length"
        raise ScenarioProblem("algorithm.learn_conflicts", cause)
    if settings.max_window < settings.min_window:
        cause = f"is less than min_window, {settings.min_window}"
        raise ScenarioProblem("algorithm.max_window", cause)


def _check_dcf(
    scenario: Scenario, settings: CsmaSettings, network: Network, radio: str
) -> list[str]:
    timing, turnaround = DcfTiming.of(settings, network), network.turnaround
    if timing.slot <= turnaround * (1 + 1e-5):
        cause = f"must be longer than the turnaround, {turnaround * 1e3:g} ms, to sense a frame"
        raise ScenarioProblem("algorithm.backoff_slot", cause)
    if timing.sifs < turnaround:
        cause = f"a radio cannot reply within its turnaround, {turnaround * 1e3:g} ms"
        raise ScenarioProblem("algorithm.sifs", cause)
    if timing.rts_cts and settings.frame_lengths != "fixed":
        raise ScenarioProblem("algorithm.frame_lengths", "RTS and CTS reserve one frame_time")
    shortest = DcfTiming.of(CsmaSettings(name=settings.name), network).ack
    for key, length in ("rts_time", timing.rts), ("ack_time", timing.ack):
        if radio != "packet" and not shortest <= length <= network.frame_time:
            cause = f"the modem's frames last from {shortest * 1e3:.4g} ms to frame_time"
            raise ScenarioProblem(f"algorithm.{key}", cause)
    for link in network.links.values() if timing.air_ack else ():
        sender, receiver = (scenario.algorithm_at(end)[1] for end in (link.sender, link.receiver))
        if sender == settings and not (
            isinstance(receiver, CsmaSettings)
            and receiver.policy == "dcf"
            and DcfTiming.of(receiver, network) == timing
        ):
            cause = f"must run dcf with the options of {link.sender}, to answer its frames"
            raise ScenarioProblem(("nodes", link.receiver), cause)
    spaces = timing.air_ack or settings.interframe_spaces
    needs = {
        "sifs": ("interframe_spaces", spaces),
        "ack_time": ("air_ack", timing.air_ack),
        "rts_time": ("rts_cts", timing.rts_cts),
    }
    return [
        f"Without algorithm.{option}, dcf ignores algorithm.{key}."
        for key, (option, on) in needs.items()
        if not on and getattr(settings, key) is not None
    ]


def review(scenario: Scenario, summary: dict[str, Any]) -> list[str]:
    return _overflowed(summary) + _capped(scenario, summary)


def _overflowed(summary: dict[str, Any]) -> list[str]:
    full = [
        name
        for name, flow in summary["flows"].items()
        if flow["losses"].get("queue_full", 0) > 0.05 * flow["packets"]["offered"]
    ]
    if not full:
        return []
    return [f"Packets of {listed(full)} met radio.queue_limit, which theory leaves out."]


def _capped(scenario: Scenario, summary: dict[str, Any]) -> list[str]:
    settings = scenario.algorithm
    assert isinstance(settings, CsmaSettings)
    if settings.policy not in _ADAPTIVE or any(event.changes for event in scenario.events):
        return []
    network = scenario.with_turnaround(summary["turnaround_s"]).network()
    announces = any("hidden_senders" in link["state"] for link in summary["links"].values())
    cap = Tuning.of(settings, network, network.control_delay if announces else None).cap
    capped = [
        name
        for name, link in summary["links"].items()
        if link["state"].get("price", 0.0) >= max(cap, 1.0)
    ]
    if not capped:
        return []
    return [f"Aggressiveness ended at its cap of {cap:.3g} on {listed(capped)}."]
