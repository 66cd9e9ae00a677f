groups:
  - name: sdrbed-testbed
    rules:
      - alert: SdrbedEndpointDown
        expr: up{job=~"sdrbed|sdrbed-node"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} serves no metrics."
      - alert: SdrbedRadioOffline
        expr: sdrbed_radio_up{job="sdrbed"} == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "The controller does not hear the daemon of {{ $labels.radio }}."
      - alert: SdrbedRadioRestarting
        expr: changes(sdrbed_radio_restarts_total{job="sdrbed"}[10m]) >= 3
        labels: {severity: warning}
        annotations:
          summary: "The daemon of {{ $labels.radio }} keeps restarting."
      - alert: SdrbedFlowgraphStalled
        expr: |
          rate(sdrbed_radio_received_samples_total{job="sdrbed"}[30s]) == 0
          and on (instance, radio) sdrbed_radio_phase{job="sdrbed", phase="running"} == 1
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.radio }} is in a run but receives no samples."
      # The controller refuses a run on USRPs at half a second.
      - alert: SdrbedClockOffset
        expr: |
          abs(sdrbed_radio_clock_offset_seconds{job="sdrbed"})
          - sdrbed_radio_round_trip_seconds{job="sdrbed"} / 2 > 0.1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "The host's clock at {{ $labels.radio }} is off. Is NTP running?"
      - alert: SdrbedConnectionsRefused
        expr: |
          rate(sdrbed_controller_dropped_messages_total{job="sdrbed"}[1m]) > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "The controller keeps refusing messages ({{ $labels.cause }}); its log says whose."

  - name: sdrbed-runs
    rules:
      - alert: SdrbedRunFailed
        expr: increase(sdrbed_controller_runs_total{job="sdrbed", status=~"failed|degraded"}[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "A run ended {{ $labels.status }}; sdrbed runs gives the reason."
      - alert: SdrbedRunStalled
        expr: |
          rate(sdrbed_run_time_seconds_total{job="sdrbed"}[1m]) == 0
          and on (instance, run) sdrbed_run_state{job="sdrbed", state="running"} == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The clock of run {{ $labels.run }} stands still."
      - alert: SdrbedRadioFaults
        expr: |
          rate(sdrbed_node_faults_total{job="sdrbed"}[30s]) > 1
          and on (instance, run) sdrbed_run_info{job="sdrbed"}
        for: 30s
        labels: {severity: warning}
        annotations:
          summary: "Node {{ $labels.node }} of run {{ $labels.run }} keeps having {{ $labels.fault }}."
      # A sample without beacons has no error, so the windows bridge those.
      - alert: SdrbedNodeOutOfStep
        expr: |
          (
            min_over_time(sdrbed_node_in_step{job="sdrbed"}[15s]) == 0
            or avg_over_time(sdrbed_node_timing_error_symbols{job="sdrbed"}[30s]) > 1
            or avg_over_time(sdrbed_node_carrier_error_hertz{job="sdrbed"}[30s]) > 1000
          )
          and on (instance, run) sdrbed_run_info{job="sdrbed"}
        for: 30s
        labels: {severity: warning}
        annotations:
          summary: "Node {{ $labels.node }} of run {{ $labels.run }} is off the run's time or carrier."
      - alert: SdrbedFlowStarved
        expr: |
          rate(sdrbed_flow_delivered_packets_total{job="sdrbed"}[1m]) == 0
          and rate(sdrbed_flow_offered_packets_total{job="sdrbed"}[1m]) > 0
          and on (instance, run) sdrbed_run_info{job="sdrbed"}
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "Flow {{ $labels.flow }} of run {{ $labels.run }} delivers nothing."
