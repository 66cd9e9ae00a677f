apiVersion: 1
datasources:
  - name: sdrbed
    uid: sdrbed-prometheus   # the dashboards name this
    type: prometheus
    access: proxy
    url: http://prometheus:9090
    jsonData:
      timeInterval: 2s       # Prometheus's scrape interval
      httpMethod: POST
