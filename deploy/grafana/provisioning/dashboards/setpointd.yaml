apiVersion: 1

providers:
  - name: setpointd
    type: file
    options:
      path: /etc/grafana/dashboards
