# Prometheus, Grafana and a simulated testbed. From the repository's root:
#   docker compose -f deploy/compose/compose.yaml up --build
# Grafana is then at http://127.0.0.1:3000. Nothing here has a password, so ports stay on loopback.
services:
  testbed:
    build:
      context: ../..
      dockerfile: deploy/compose/Dockerfile
    command:
      - --metrics=0.0.0.0:9460   # reached only over Compose's own network
      - examples/csma.yaml
      - examples/threshold.yaml
      - examples/power.yaml
      - examples/relay.yaml
    init: true
    shm_size: 1gb                # GNU Radio's buffers

  prometheus:
    image: prom/prometheus:v2.42.0
    volumes:
      - ../prometheus/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ../prometheus/alerts.yml:/etc/prometheus/alerts.yml:ro
      - ./targets:/etc/prometheus/targets:ro
    ports:
      - 127.0.0.1:9090:9090

  grafana:
    image: grafana/grafana:11.6.3
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_AUTH_BASIC_ENABLED: "false"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/sdrbed-dashboards/testbed.json
    volumes:
      - ../grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ../grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ../grafana/dashboards:/etc/grafana/sdrbed-dashboards:ro
    ports:
      - 127.0.0.1:3000:3000
    depends_on:
      - prometheus
