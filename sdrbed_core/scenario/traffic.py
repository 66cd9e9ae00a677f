"""Flows' traffic: tables and bit rates resolved, and rates as the load in frames that they make."""

from pathlib import Path
from statistics import fmean

from sdrbed_core.errors import BadInput, ScenarioProblem
from sdrbed_core.node.network import Arrivals, Network, Rate
from sdrbed_core.node.pieces import WHOLE_PACKET_BYTES
from sdrbed_core.node.sized_queue import frames_for
from sdrbed_core.phy.room import modem_fits, usual_room
from sdrbed_core.scenario import limits
from sdrbed_core.scenario.arrival_tables import read_arrivals
from sdrbed_core.scenario.document import Key
from sdrbed_core.scenario.formats.names import located
from sdrbed_core.scenario.model import Scenario
from sdrbed_core.scenario.sections.events import EventSection
from sdrbed_core.scenario.sections.flows import ArrivalsSection, BitRate, FlowSection, is_ip


def with_traffic(scenario: Scenario, folder: Path | None) -> Scenario:
    """A copy that holds its tables' rows, and every rate in packets/s."""
    flows, frame_size, rows = dict(scenario.flows), 0, 0
    rates = [(name, flow.rate) for name, flow in flows.items()]
    rates += [(event.flow or "", event.rate or 0.0) for event in scenario.events]
    for name, rate in rates:
        if isinstance(rate, BitRate) and flows[name].size is None and not flows[name].is_ip:
            frame_size = frame_size or usual_room(scenario.network()) - WHOLE_PACKET_BYTES
            flows[name] = flows[name].model_copy(update={"size": frame_size})
    for name, flow in flows.items():
        if isinstance(flow.rate, BitRate):
            flows[name] = flow.model_copy(update={"rate": _in_packets(flow, flow.rate)})
        elif flow.arrivals and flow.model == "table":
            table, scenario = _with_rows(flow.arrivals, name, scenario, folder)
            flows[name] = flow.model_copy(update={"arrivals": table})
            if (rows := rows + len(table.times or ())) > limits.ALL_ARRIVALS:
                cause = (
                    f"the flows' tables have more than the limit of {limits.ALL_ARRIVALS:,} rows"
                )
                raise ScenarioProblem(("flows", name, "arrivals"), cause)
        if flow.queue_size and not flows[name].is_sized:
            cause = "needs packets with sizes; radio.queue_limit counts packets"
            raise ScenarioProblem(("flows", name, "queue_size"), cause)
    scenario = scenario.model_copy(update={"flows": flows})
    events = [
        rate_resolved(scenario, event, ("events", index, "rate"))
        for index, event in enumerate(scenario.events)
    ]
    return scenario.model_copy(update={"events": events})


def rate_resolved(scenario: Scenario, event: EventSection, place: Key) -> EventSection:
    """With any new rate in packets/s. Refuses one that its flow cannot take."""
    if event.flow is None or event.rate is None:
        return event
    flow = scenario.flows[event.flow]
    if flow.is_ip or is_ip(event.rate):
        raise ScenarioProblem(place, "a flow cannot change to or from rate: ip")
    if flow.model == "table":
        raise ScenarioProblem(place, f"{event.flow} follows a table, and so has no rate")
    if flow.model != "poisson" and isinstance(event.rate, str):
        raise ScenarioProblem(place, f"{flow.model} arrivals need a number")
    if not isinstance(event.rate, BitRate):
        return event
    if flow.size is None:
        raise ScenarioProblem(place, f"{event.flow} has no size, so give its rate in packets/s")
    return event.model_copy(update={"rate": _in_packets(flow, event.rate)})


def is_plain(flow: FlowSection) -> bool:
    """Whether its packets each fill a frame and come as every algorithm's theory assumes."""
    return flow.model == "poisson" and not flow.is_sized


def arrivals_of(flow: FlowSection, network: Network) -> Arrivals:
    section, load = flow.arrivals or ArrivalsSection(), 1.0
    if flow.is_sized and not flow.is_ip:
        load = frames_for(fmean(section.sizes or [flow.size or 0]), usual_room(network))
    on_time, off_time = section.on_time or 0.0, section.off_time or 0.0
    if on_time:
        load *= on_time / (on_time + off_time)
    times, sizes = tuple(section.times or ()), tuple(section.sizes or ())
    return Arrivals(section.model, load, on_time, off_time, times, sizes)


def frame_rate(rate: Rate, flow: FlowSection, network: Network) -> Rate:
    """A rate of this flow as algorithms know it: the mean number of frames' worth in a second."""
    if isinstance(rate, str) or is_plain(flow):
        return rate
    arrivals = arrivals_of(flow, network)
    return (len(arrivals.times) / network.duration or float(rate)) * arrivals.load


def in_frames(scenario: Scenario) -> Scenario:
    """The scenario for an algorithm's checks and review, which know nothing of sizes."""
    flows = scenario.flows
    if all(map(is_plain, flows.values())):
        return scenario
    network = scenario.network()
    plain = dict.fromkeys(("size", "arrivals", "queue_size"))
    converted = {
        name: flow.model_copy(update=plain | {"rate": frame_rate(flow.rate, flow, network)})
        for name, flow in flows.items()
    }
    events = [
        event.model_copy(update={"rate": frame_rate(event.rate, flows[event.flow], network)})
        if event.flow is not None and event.rate is not None
        else event
        for event in scenario.events
    ]
    view = scenario.model_copy(update={"flows": converted, "events": events})
    view._had_sizes = network.sized
    return view


def check_rates(scenario: Scenario, place: Key | None = None) -> None:
    """Refuse rates at which a run would do little but create packets and drop them."""
    frame_time, excess = scenario.radio.frame_time, 0.0
    seconds = max(scenario.duration, 10.0)
    for (name, flow), seen in zip(
        scenario.flows.items(), in_frames(scenario).flows.values(), strict=True
    ):
        if isinstance(flow.rate, str) or isinstance(seen.rate, str) or not flow.rate:
            continue
        arrivals = flow.arrivals
        cycle = (arrivals.on_time or 0.0) + (arrivals.off_time or 0.0) if arrivals else 0.0
        if cycle and cycle < min(frame_time / limits.OVERLOAD, seconds / limits.EXCESS_PACKETS):
            cause = "on_time and off_time are too short to be simulated; use poisson"
            raise ScenarioProblem(place or ("flows", name, "arrivals"), cause)
        if seen.rate * frame_time > limits.OVERLOAD:
            excess += flow.rate * seconds
            if excess > limits.EXCESS_PACKETS:
                most = flow.rate / seen.rate / frame_time
                raise ScenarioProblem(
                    place or ("flows", name, "rate"),
                    f"a rate of {flow.rate:g} packets/s cannot be simulated: a link carries about "
                    f"{most:.3g}. For a queue that is never empty, write saturated; for bits, "
                    "write bit/s",
                )


def traffic_notes(scenario: Scenario) -> list[str]:
    if not any(flow.is_sized for flow in scenario.flows.values()):
        return []
    network = scenario.network()
    if modem_fits(network):
        return []
    return [
        "radio.frame_time is too short for the modem. Each frame counts as its shortest, of "
        f"{usual_room(network)} bytes, so bit rates are higher than a real radio's."
    ]


def _in_packets(flow: FlowSection, bits_per_second: float) -> float:
    assert flow.size is not None
    return bits_per_second / (8 * flow.size)


def _with_rows(
    table: ArrivalsSection, flow: str, scenario: Scenario, folder: Path | None
) -> tuple[ArrivalsSection, Scenario]:
    """The scenario gains a record of how a file was read."""
    times, sizes, duration = table.times or [], table.sizes, scenario.duration
    if table.file is not None:
        place = "flows", flow, "arrivals", "file"
        if folder is None:
            raise ScenarioProblem(place, "files cannot be read here; give times")
        try:
            times, sizes, read = read_arrivals(located(folder, table.file), duration)
        except BadInput as error:
            raise ScenarioProblem(place, str(error)) from None
        scenario = read.recorded_in(scenario, f"The arrivals of {flow}")
    rows = sorted((r for r, time in enumerate(times) if time < duration), key=times.__getitem__)
    update = {"times": [times[row] for row in rows], "sizes": sizes and [sizes[r] for r in rows]}
    return table.model_copy(update=update | {"file": None}), scenario
