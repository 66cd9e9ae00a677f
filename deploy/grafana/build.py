"""Writes the dashboards' JSON: python deploy/grafana/build.py [FOLDER]"""

import sys
from collections.abc import Iterator
from pathlib import Path

from grafana_foundation_sdk.builders.dashboard import Dashboard
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from widgets import Panel, Query, build_dashboard, graph, names, numbers, variable

# Daemons serve the same names under another job, which would count everything twice.
JOB = 'job="sdrbed"'
RUN = f'{JOB}, run=~"$run"'
NODE, LINK, FLOW = (f'{RUN}, {kind}=~"${kind}"' for kind in ("node", "link", "flow"))
RADIO = f'{JOB}, radio=~"$radio"'
BY_NODE, BY_LINK, BY_FLOW = (f"{{{{{kind}}}}} · {{{{run}}}}" for kind in ("node", "link", "flow"))
PACKETS = "suffix: packets"
DASHES = {"predicted": (10, 10), "optimum": (2, 8)}


def series(name: str, *matchers: str) -> str:
    return f"sdrbed_{name}{{{', '.join(matchers)}}}"


def rate(name: str, *matchers: str) -> str:
    return f"rate({series(name, *matchers)}[$__rate_interval])"


def per_run_second(expression: str) -> str:
    """A simulated run's clock is not the wall's, and the theory counts by the run's."""
    clock = rate("run_time_seconds_total", RUN)
    return f"{expression} / on (instance, run) group_left () ({clock} > 0)"


def share(part: str, whole: str, matchers: str) -> str:
    return f"{rate(part, matchers)} / ({rate(whole, matchers)} > 0)"


def theory(
    name: str, legend: str, *matchers: str, points: str = "predicted optimum"
) -> list[Query]:
    return [
        Query(series(f"theory_{name}", *matchers, f'point="{p}"'), f"{p}: {legend}", DASHES[p])
        for p in points.split()
    ]


def state(title: str, unit: str, field: str, *, points: str = "", about: str = "") -> Panel:
    matchers = LINK, f'field="{field}"'
    legend = "{{link}}, channel {{item}} · {{run}}" if title.endswith("by channel") else BY_LINK
    own = Query(series("link_state", *matchers), legend)
    others = theory("link_state", legend, *matchers, points=points)
    return graph(title, unit, own, *others, about=about)


def node_state(title: str, field: str, about: str) -> Panel:
    selected = series("node_state", NODE, f'field="{field}"')
    return graph(title, "short", Query(selected, BY_NODE), about=about)


def family_panels() -> Iterator[tuple[str, str, list[Panel]]]:
    both = "predicted optimum"
    yield "csma", "Adaptive CSMA", [
        state("Aggressiveness", "short", "aggressiveness", points="predicted"),
        state("Price", "short", "price", about="Above the aggressiveness once that is capped."),
        graph(
            "Dummy frames",
            "pps",
            Query(per_run_second(rate("link_dummy_frames_total", LINK)), BY_LINK),
        ),
    ]  # fmt: skip
    yield "threshold", "Threshold control", [
        state("Threshold", "short", "threshold", points=both, about="On the fade's amplitude."),
        state("Price", "short", "price", about="Only policies with prices have one."),
        state("Interference by channel", "watt", "interference_w"),
    ]  # fmt: skip
    yield "power", "Power control", [
        state("Transmit power", "watt", "power_w", points=both),
        state("Rate", "suffix: nats", "rate"),
        state("Price of a watt", "short", "price", about="What it would cost the other links."),
    ]  # fmt: skip
    relays = Query(series("link_state_info", LINK, 'field="relay"'), "{{link}} via {{value}}")
    yield "relay", "Relay selection", [
        state("Capacity", "bps", "capacity_bps", points=both),
        state("Source's power by channel", "watt", "source_power_w"),
        state("Relay's power by channel", "watt", "relay_power_w"),
        node_state("Relays' prices", "price", "Only the policy priced has them."),
        names("Relays in use", relays, none="All links are direct").height(8),
    ]  # fmt: skip


def any_state() -> list[Panel]:
    """For plug-ins, whose fields cannot be known here."""
    return [
        graph(
            f"State of each {kind}",
            "short",
            Query(series(f"{kind}_state", matchers), f"{{{{field}}}} {{{{item}}}}: {legend}"),
            signed=True,
        ).span(12)
        for kind, matchers, legend in (("link", LINK, BY_LINK), ("node", NODE, BY_NODE))
    ]


def progress() -> list[Panel]:
    time, duration = series("run_time_seconds_total", RUN), series("run_duration_seconds", RUN)
    running = Query(series("run_info", RUN), "{{run}}: {{algorithm}} {{policy}} on {{radio_kind}}")
    return [
        names("Running", running, none="Nothing"),
        numbers("Progress", "percentunit", Query(f"{time} / {duration}", "{{run}}")),
        numbers(
            "Speed", "suffix:× real time", Query(rate("run_time_seconds_total", RUN), "{{run}}")
        ),
    ]


def flow_panels() -> list[Panel]:
    lost = f"sum by (instance, run, cause) ({rate('flow_lost_packets_total', FLOW)})"
    bits = f"8 * {rate('flow_delivered_bytes_total', FLOW)}"
    percentiles = series("flow_delay_percentile_seconds", FLOW)
    hops = share("flow_hops_total", "flow_delivered_packets_total", FLOW)
    slowest = f"histogram_quantile(0.95, {rate('flow_delay_seconds_bucket', FLOW)}) >= 0"
    return [
        graph(
            "Throughput",
            "pps",
            Query(per_run_second(rate("flow_delivered_packets_total", FLOW)), BY_FLOW),
            *theory("flow_delivered_packets_per_second", BY_FLOW, FLOW),
            about="Per second of the run's own clock.",
        ),
        graph("Goodput", "bps", Query(per_run_second(bits), BY_FLOW), about="Users' bits alone."),
        graph(
            "Offered",
            "pps",
            Query(per_run_second(rate("flow_offered_packets_total", FLOW)), BY_FLOW),
        ),
        graph(
            "Delivery ratio",
            "percentunit",
            Query(series("flow_delivery_ratio", FLOW), BY_FLOW),
            about="Delivered over offered packets, since the start.",
        ),
        graph("Mean hops", "none", Query(hops, BY_FLOW), about="Of delivered packets."),
        graph("Losses by cause", "pps", Query(per_run_second(lost), "{{cause}} · {{run}}")),
        graph(
            "Mean delay",
            "s",
            Query(share("flow_delay_seconds_sum", "flow_delay_seconds_count", FLOW), BY_FLOW),
        ),
        graph(
            "95th percentile of delay",
            "s",
            Query(slowest, BY_FLOW),
            about="Interpolated between edges of 1, 2 and 5 in each decade.",
        ),
        graph(
            "Percentiles of delay, since the start",
            "s",
            Query(percentiles, "{{percentile}}th: " + BY_FLOW),
        ),
        graph("Jitter", "s", Query(series("flow_jitter_seconds", FLOW), BY_FLOW)),
        graph("Packets on their way", PACKETS, Query(series("flow_queued_packets", FLOW), BY_FLOW)),
    ]


def network_panels() -> list[Panel]:
    joules, delivered = (
        f"sum by (instance, run) ({rate(name, RUN)})"
        for name in ("node_radiated_joules_total", "flow_delivered_bytes_total")
    )
    power = Query(per_run_second(rate("node_radiated_joules_total", NODE)), BY_NODE)
    fairness = Query(series("network_jain_index", RUN), "{{run}}")
    return [
        graph("Jain's index", "none", fairness, about="Of all flows' goodputs since the start."),
        graph("Mean radiated power", "watt", power),
        graph(
            "Radiated energy for each delivered bit",
            "joule",
            Query(f"{joules} / (8 * {delivered} > 0)", "{{run}}"),
            about="Of all nodes and flows.",
        ),
    ]


def link_panels() -> list[Panel]:
    airtime = per_run_second(rate("link_airtime_seconds_total", LINK))
    decoded = share("link_decoded_frames_total", "link_sent_frames_total", LINK)
    sinr = Query(series("link_sinr_decibels", LINK), BY_LINK)
    interference = f"10 * log10({series('link_interference_watts', LINK)}) + 30"
    messages = f"sum by (instance, run, outcome) ({rate('node_messages_total', NODE)})"
    control = per_run_second(rate("node_control_airtime_seconds_total", NODE))
    heard = "Of decoded frames. A conflict graph has none."
    return [
        graph("Airtime", "percentunit", Query(airtime, BY_LINK)),
        graph("Control airtime", "percentunit", Query(control, BY_NODE), about="All but data."),
        graph("Frames decoded", "percentunit", Query(decoded, BY_LINK)),
        graph("Queue", PACKETS, Query(series("link_queued_packets", LINK), BY_LINK)),
        graph("SINR", "dB", sinr, about=heard, signed=True),
        graph(
            "Interference and noise", "dBm", Query(interference, BY_LINK), about=heard, signed=True
        ),
        graph("Side channel", "mps", Query(per_run_second(messages), "{{outcome}} · {{run}}")),
    ]


def run_dashboard(name: str, title: str, algorithm: str, own: list[Panel]) -> Dashboard:
    variables = [
        variable("run", series("run_info", JOB, f'algorithm=~"{algorithm}"')),
        variable("node", series("node_info", RUN)),
        variable("link", series("link_info", RUN, 'sender=~"$node"')),
        variable("flow", series("flow_info", RUN)),
    ]
    rows = {"Runs": progress(), title: own, "Flows": flow_panels(), "Links": link_panels()}
    return build_dashboard(name, title, variables, rows | {"Fairness and energy": network_panels()})


def testbed_dashboard() -> Dashboard:
    def by_radio(title: str, unit: str, expression: str, signed: bool = False) -> Panel:
        return graph(title, unit, Query(expression, "{{radio}}"), signed=signed)

    def by_node(title: str, unit: str, metric: str, signed: bool = False) -> Panel:
        return graph(title, unit, Query(series(metric, NODE), BY_NODE), signed=signed)

    up = series("radio_up", RADIO)
    variables = [
        variable("radio", series("radio_up", JOB)),
        variable("run", series("run_info", JOB)),
        variable("node", series("node_info", RUN)),
    ]
    phases = f"sum by (phase) ({series('radio_phase', RADIO)})"
    failed = f"sum({series('radio_job_failed', RADIO)})"
    faults = Query(rate("node_faults_total", NODE), "{{fault}}: " + BY_NODE)
    refused = Query(rate("controller_dropped_messages_total", JOB), "{{cause}}")
    rows = {
        "Radios": [
            numbers("Online", "none", Query(f"sum({up})", "radios")),
            numbers("Offline", "none", Query(f"sum(1 - {up})", "radios"), alarm=True),
            numbers("Whose last run failed", "none", Query(failed, "radios"), alarm=True),
            graph("Radios by phase", "none", Query(phases, "{{phase}}")),
            by_radio("Samples received", "sishort", rate("radio_received_samples_total", RADIO)),
            by_radio("Permit to transmit", "bool_yes_no", series("radio_may_transmit", RADIO)),
            by_radio("Time since last heard", "s", series("radio_silence_seconds", RADIO)),
            by_radio("Host's clock offset", "s", series("radio_clock_offset_seconds", RADIO), True),
            by_radio("Round trip", "s", series("radio_round_trip_seconds", RADIO)),
        ],
        "Runs": [
            *progress(),
            graph(
                "Runs in the queue", "none", Query(series("controller_waiting_runs", JOB), "runs")
            ),
            graph("Radio faults", "cps", faults),
            graph("Nodes' lag", "s", Query(series("node_lag_seconds", NODE), BY_NODE)),
            graph(
                "Lag behind the wall clock",
                "s",
                Query(series("node_wall_clock_lag_seconds", NODE), BY_NODE),
                about="Only runs that carry IP have it.",
            ),
            graph(
                "Side-channel messages missed",
                "mps",
                Query(rate("node_messages_total", NODE, 'outcome="missed"'), BY_NODE),
            ),
        ],
        "Time and frequency from beacons": [
            by_node("In step", "bool_yes_no", "node_in_step"),
            by_node("Timing error", "s", "node_timing_error_seconds"),
            by_node(
                "Carrier offset, before correction", "hertz", "node_carrier_offset_hertz", True
            ),
            by_node("Carrier error, after correction", "hertz", "node_carrier_error_hertz"),
        ],
        "Since the controller started": [
            graph("Runs ended", "none", Query(series("controller_runs_total", JOB), "{{status}}")),
            by_radio("Restarts of daemons", "none", series("radio_restarts_total", RADIO)),
            graph("Messages refused", "mps", refused),
        ],
    }
    return build_dashboard("testbed", "Testbed health", variables, rows)


def main(folder: Path) -> None:
    dashboards = {
        name: run_dashboard(name, title, name, own) for name, title, own in family_panels()
    }
    dashboards["any"] = run_dashboard("any", "Any algorithm", ".+", any_state())
    dashboards["testbed"] = testbed_dashboard()
    for name, built in dashboards.items():
        text = JSONEncoder(sort_keys=True, indent=1, ensure_ascii=False).encode(built.build())
        (folder / f"{name}.json").write_text(text + "\n", encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).with_name("dashboards"))
