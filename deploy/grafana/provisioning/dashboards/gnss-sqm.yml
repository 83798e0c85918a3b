apiVersion: 1
providers:
  - name: gnss-sqm
    type: file
    options:
      path: /etc/grafana/dashboards
