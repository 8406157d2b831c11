apiVersion: 1
datasources:
  - name: gsim Prometheus
    uid: gsim-prometheus
    type: prometheus
    access: proxy
    url: http://127.0.0.1:9090
    isDefault: true
    jsonData:
      # The scrape interval, from which Grafana derives $__rate_interval.
      timeInterval: 2s
