apiVersion: 1
providers:
  - name: steadyhub
    type: file
    options: {path: /etc/grafana/dashboards}
