global:
  scrape_interval: 2s      # runs are short; Grafana's data source states the same interval
  scrape_timeout: 2s
  evaluation_interval: 5s

rule_files:
  - alerts.yml

scrape_configs:
  # The whole testbed. The dashboards and the alerts read this job.
  - job_name: sdrbed
    file_sd_configs:
      - files: [targets/controller.yml]
  # Each daemon's own view, which outlasts a controller that is down.
  - job_name: sdrbed-node
    file_sd_configs:
      - files: [targets/nodes.yml]
