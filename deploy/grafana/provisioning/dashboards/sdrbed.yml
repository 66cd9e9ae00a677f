apiVersion: 1
providers:
  - name: sdrbed
    folder: sdrbed
    type: file
    options:
      path: /etc/grafana/sdrbed-dashboards
