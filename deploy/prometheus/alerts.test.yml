# promtool test rules alerts.test.yml
# Each case has a series that must raise its alert and a near miss that must not.
rule_files: [alerts.yml]
evaluation_interval: 10s

tests:
  - interval: 10s
    input_series:
      - {series: 'up{job="sdrbed", instance="c"}', values: 0x12}
      - {series: 'up{job="sdrbed-node", instance="blip"}', values: 1x8 0x3}
      - {series: 'up{job="another", instance="x"}', values: 0x12}
    alert_rule_test:
      - alertname: SdrbedEndpointDown
        eval_time: 2m
        exp_alerts:
          - exp_labels: {job: sdrbed, instance: c, severity: critical}
            exp_annotations: {summary: c serves no metrics.}

  - interval: 10s
    input_series:
      - {series: 'sdrbed_radio_up{job="sdrbed", radio="a"}', values: 1 0x11}
      - {series: 'sdrbed_radio_up{job="sdrbed", radio="b"}', values: 1x10 0 0}
      - {series: 'sdrbed_radio_up{job="sdrbed-node", radio="a"}', values: 0x12}
      - {series: 'sdrbed_radio_restarts_total{job="sdrbed", radio="a"}', values: 0 1 2 3x9}
      - {series: 'sdrbed_radio_restarts_total{job="sdrbed", radio="b"}', values: 8 9x11}
    alert_rule_test:
      - alertname: SdrbedRadioOffline
        eval_time: 2m
        exp_alerts:
          - exp_labels: {job: sdrbed, radio: a, severity: critical}
            exp_annotations: {summary: The controller does not hear the daemon of a.}
      - alertname: SdrbedRadioRestarting
        eval_time: 2m
        exp_alerts:
          - exp_labels: {job: sdrbed, radio: a, severity: warning}
            exp_annotations: {summary: The daemon of a keeps restarting.}

  - interval: 10s
    input_series:
      - {series: 'sdrbed_radio_received_samples_total{job="sdrbed", radio="a"}', values: 0 9x11}
      - {series: 'sdrbed_radio_received_samples_total{job="sdrbed", radio="b"}', values: 0+9x12}
      - {series: 'sdrbed_radio_received_samples_total{job="sdrbed", radio="idle"}', values: 0x12}
      - {series: 'sdrbed_radio_phase{job="sdrbed", radio="a", phase="running"}', values: 1x12}
      - {series: 'sdrbed_radio_phase{job="sdrbed", radio="b", phase="running"}', values: 1x12}
      - {series: 'sdrbed_radio_phase{job="sdrbed", radio="idle", phase="running"}', values: 0x12}
    alert_rule_test:
      - alertname: SdrbedFlowgraphStalled
        eval_time: 2m
        exp_alerts:
          - exp_labels: {job: sdrbed, radio: a, severity: critical}
            exp_annotations: {summary: a is in a run but receives no samples.}

  - interval: 1m
    input_series:
      - {series: 'sdrbed_radio_clock_offset_seconds{job="sdrbed", radio="a"}', values: -0.3+0x3}
      - {series: 'sdrbed_radio_clock_offset_seconds{job="sdrbed", radio="far"}', values: 0.15x3}
      - {series: 'sdrbed_radio_round_trip_seconds{job="sdrbed", radio="a"}', values: 0.001x3}
      - {series: 'sdrbed_radio_round_trip_seconds{job="sdrbed", radio="far"}', values: 0.3x3}
    alert_rule_test:
      - alertname: SdrbedClockOffset
        eval_time: 3m
        exp_alerts:
          - exp_labels: {job: sdrbed, radio: a, severity: warning}
            exp_annotations: {summary: "The host's clock at a is off. Is NTP running?"}

  - interval: 10s
    input_series:
      - series: 'sdrbed_controller_dropped_messages_total{job="sdrbed", cause="handshake"}'
        values: 0+3x18
      - series: 'sdrbed_controller_dropped_messages_total{job="sdrbed", cause="malformed"}'
        values: 0x14 1x3
      - {series: 'sdrbed_controller_runs_total{job="sdrbed", status="failed"}', values: 0x9 1x90}
      - {series: 'sdrbed_controller_runs_total{job="sdrbed", status="completed"}', values: 0+1x99}
    alert_rule_test:
      - alertname: SdrbedConnectionsRefused
        eval_time: 3m
        exp_alerts:
          - exp_labels: {job: sdrbed, cause: handshake, severity: warning}
            exp_annotations:
              summary: The controller keeps refusing messages (handshake); its log says whose.
      - alertname: SdrbedRunFailed
        eval_time: 3m
        exp_alerts:
          - exp_labels: {job: sdrbed, status: failed, severity: warning}
            exp_annotations: {summary: A run ended failed; sdrbed runs gives the reason.}
      - {alertname: SdrbedRunFailed, eval_time: 15m, exp_alerts: []}

  - interval: 10s
    input_series:
      - {series: 'sdrbed_run_time_seconds_total{job="sdrbed", run="r"}', values: 0 5x17}
      - {series: 'sdrbed_run_time_seconds_total{job="sdrbed", run="slow"}', values: 0+0.5x18}
      - {series: 'sdrbed_run_state{job="sdrbed", run="r", state="running"}', values: 1x18}
      - {series: 'sdrbed_run_state{job="sdrbed", run="slow", state="running"}', values: 1x18}
    alert_rule_test:
      - alertname: SdrbedRunStalled
        eval_time: 3m
        exp_alerts:
          - exp_labels: {job: sdrbed, run: r, severity: critical}
            exp_annotations: {summary: The clock of run r stands still.}

  - interval: 10s
    input_series:
      - {series: 'sdrbed_run_info{job="sdrbed", run="r"}', values: 1x18 stale}
      - series: 'sdrbed_node_faults_total{job="sdrbed", run="r", node="a", fault="overflows"}'
        values: 0+50x18
      - series: 'sdrbed_node_faults_total{job="sdrbed", run="r", node="b", fault="overflows"}'
        values: 0+1x18
      - {series: 'sdrbed_flow_offered_packets_total{job="sdrbed", run="r", flow="f"}', values: 0+9x18}
      - {series: 'sdrbed_flow_delivered_packets_total{job="sdrbed", run="r", flow="f"}', values: 0x18}
      - {series: 'sdrbed_flow_offered_packets_total{job="sdrbed", run="r", flow="g"}', values: 0x18}
      - {series: 'sdrbed_flow_delivered_packets_total{job="sdrbed", run="r", flow="g"}', values: 0x18}
    alert_rule_test:
      - alertname: SdrbedRadioFaults
        eval_time: 3m
        exp_alerts:
          - exp_labels: {job: sdrbed, run: r, node: a, fault: overflows, severity: warning}
            exp_annotations: {summary: Node a of run r keeps having overflows.}
      - alertname: SdrbedFlowStarved
        eval_time: 3m
        exp_alerts:
          - exp_labels: {job: sdrbed, run: r, flow: f, severity: warning}
            exp_annotations: {summary: Flow f of run r delivers nothing.}
      # Both end with the run.
      - {alertname: SdrbedRadioFaults, eval_time: 3m10s, exp_alerts: []}
      - {alertname: SdrbedFlowStarved, eval_time: 3m10s, exp_alerts: []}

  - interval: 10s
    input_series:
      - {series: 'sdrbed_run_info{job="sdrbed", run="r"}', values: 1x12}
      - {series: 'sdrbed_node_in_step{job="sdrbed", run="r", node="lost"}', values: 1x5 0x6}
      - {series: 'sdrbed_node_in_step{job="sdrbed", run="r", node="good"}', values: 1x9 0 1 1}
      - {series: 'sdrbed_node_timing_error_symbols{job="sdrbed", run="r", node="late"}', values: 2x12}
      - {series: 'sdrbed_node_timing_error_symbols{job="sdrbed", run="r", node="good"}', values: 0.4x12}
      - {series: 'sdrbed_node_carrier_error_hertz{job="sdrbed", run="r", node="off"}', values: 3000x12}
      - {series: 'sdrbed_node_carrier_error_hertz{job="sdrbed", run="r", node="good"}', values: 90x12}
    alert_rule_test:
      - alertname: SdrbedNodeOutOfStep
        eval_time: 2m
        exp_alerts:
          - exp_labels: {job: sdrbed, run: r, node: lost, severity: warning}
            exp_annotations: {summary: Node lost of run r is off the run's time or carrier.}
          - exp_labels: {job: sdrbed, run: r, node: late, severity: warning}
            exp_annotations: {summary: Node late of run r is off the run's time or carrier.}
          - exp_labels: {job: sdrbed, run: r, node: "off", severity: warning}
            exp_annotations: {summary: Node off of run r is off the run's time or carrier.}
