global:
  # The receiver gives a verdict each second, and Category I allows six to alert.
  scrape_interval: 1s
  evaluation_interval: 1s

rule_files:
  - rules.yml
  - interference.rules.yml
  - hub.rules.yml

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

scrape_configs:
  - job_name: gnss-sqm
    static_configs:
      # The names are those of compose.yml. Without containers, use 127.0.0.1.
      - targets: ["receiver:9478"]
      # A hub is scraped like a station. The label lets Alertmanager tell its alarms from theirs.
      # - targets: ["hub:9479"]
      #   labels: {role: hub}
