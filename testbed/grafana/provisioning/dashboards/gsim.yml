apiVersion: 1
providers:
  - name: gsim
    folder: gsim
    type: file
    options:
      path: /etc/grafana/dashboards
