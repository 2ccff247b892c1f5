apiVersion: 1

providers:
  - name: ccod
    type: file
    options:
      path: /etc/grafana/dashboards
