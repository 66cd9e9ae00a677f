"""Every metric. Its name begins with `sdrbed_`, and one that ends in `_total` is a counter."""

from typing import NamedTuple

PREFIX = "sdrbed_"
DELAY_HISTOGRAM = "flow_delay_seconds"


class Definition(NamedTuple):
    labels: str
    """Separated by spaces."""
    help: str


_ROWS = (
    ("run_info", "run algorithm policy radio_kind", "1 for each run that is going on."),
    ("run_state", "run state", "1 for the one of preparing, running and finishing that it is in."),
    ("run_time_seconds_total", "run", "The run's own clock, as far as nodes have reported."),
    ("run_duration_seconds", "run", "The time at which the run will end."),
    ("run_warmup_seconds", "run", "The time at which its warm-up ends."),
    ("flow_info", "run flow source destination", "1 for each flow."),
    ("flow_offered_packets_total", "run flow", "Packets created at the source."),
    ("flow_delivered_packets_total", "run flow", "Packets that reached the destination."),
    ("flow_delivered_bytes_total", "run flow", "Users' bytes in those packets."),
    ("flow_hops_total", "run flow", "The hops that those packets took."),
    ("flow_delivery_ratio", "run flow", "Delivered over offered packets, in the run so far."),
    ("flow_lost_packets_total", "run flow cause", "Packets lost; on a daemon, given up."),
    ("flow_queued_packets", "run flow", "Packets waiting or awaiting acknowledgement."),
    (DELAY_HISTOGRAM, "run flow", "Histogram of the time from creation to delivery."),
    ("flow_delay_percentile_seconds", "run flow percentile", "50, 95 and 99, of the run so far."),
    ("flow_jitter_seconds", "run flow", "The mean change of delay during the last sample."),
    ("network_jain_index", "run", "Jain's index of what the flows have delivered so far."),
    ("link_info", "run link sender receiver", "1 for each link."),
    ("link_airtime_seconds_total", "run link", "Time on air, dummy frames included."),
    ("link_sent_frames_total", "run link", "Data frames sent."),
    ("link_dummy_frames_total", "run link", "Dummy frames sent."),
    ("link_decoded_frames_total", "run link", "Data frames decoded."),
    ("link_queued_packets", "run link", "The mean queue during the last sample."),
    ("link_sinr_decibels", "run link", "The mean SINR of the last sample's decoded frames."),
    ("link_interference_watts", "run link", "Their mean interference, noise included."),
    ("link_state", "run link field item", "A number of the algorithm's state, such as a price."),
    ("link_state_info", "run link field value", "1 for a name in its state, such as a relay."),
    ("node_info", "run node radio", "1 for each node; radio is empty in a packet run."),
    ("node_lag_seconds", "run node", "How far its last report is behind the run's clock."),
    ("node_messages_total", "run node outcome", "Side-channel messages sent, received or missed."),
    ("node_message_age_seconds", "run node", "The oldest message used during the last sample."),
    ("node_radiated_joules_total", "run node", "Each frame's power times its airtime."),
    ("node_control_airtime_seconds_total", "run node", "Time spent sending anything but data."),
    ("node_wall_clock_lag_seconds", "run node", "With IP: how far it is behind the wall clock."),
    ("node_in_step", "run node", "With beacons: 1 while it keeps the run's time, and may send."),
    ("node_timing_error_seconds", "run node", "The furthest that a burst came from its time."),
    ("node_timing_error_symbols", "run node", "The same, in symbols."),
    ("node_carrier_offset_hertz", "run node", "Its own carrier less the run's, which it corrects."),
    ("node_carrier_error_hertz", "run node", "The furthest that a burst came from the run's."),
    ("node_faults_total", "run node fault", "The radio's faults, such as late_bursts."),
    ("node_state", "run node field item", "A number of the algorithm's state for the node."),
    ("node_state_info", "run node field value", "1 for a name in that state."),
    ("theory_objective", "run point", "The objective at a point such as predicted or optimum."),
    ("theory_flow_delivered_packets_per_second", "run point flow", "The throughput there."),
    ("theory_flow_delay_seconds", "run point flow", "The mean delay there."),
    ("theory_link_airtime_ratio", "run point link", "The share of time on air there."),
    ("theory_link_success_ratio", "run point link", "The share of frames decoded there."),
    ("theory_link_state", "run point link field item", "The algorithm's state there."),
    ("radio_info", "radio host version", "1 for each daemon that has registered."),
    ("radio_up", "radio", "1 while the daemon and the controller hear each other."),
    ("radio_phase", "radio phase", "1 for its one of idle, preparing, ready, running and ending."),
    ("radio_may_transmit", "radio", "1 while it holds a permit to transmit."),
    ("radio_job_failed", "radio", "1 if its part in its latest run ended with an error."),
    ("radio_received_samples_total", "radio", "IQ samples through its flowgraph in this run."),
    ("radio_clock_offset_seconds", "radio", "Its host's clock less the controller's."),
    ("radio_round_trip_seconds", "radio", "The shortest recent round trip to the controller."),
    ("radio_dropped_messages_total", "radio", "Control messages that the daemon could not read."),
    ("radio_silence_seconds", "radio", "The time since the controller last heard it."),
    ("radio_restarts_total", "radio", "Restarts of the daemon that the controller has seen."),
    ("controller_dropped_messages_total", "cause", "Messages and handshakes turned away."),
    ("controller_waiting_runs", "", "Runs in the queue."),
    ("controller_runs_total", "status", "Runs that have ended."),
)
METRICS = {name: Definition(labels, text) for name, labels, text in _ROWS}
