# An example. Its receivers send nothing until you give them a webhook, an e-mail address or a pager.
route:
  receiver: maintenance
  group_by: [alertname, instance]
  routes:
    - matchers: ['severity="critical"']
      receiver: operations
      group_by: [alertname, satellite, signal, instance]
      group_wait: 0s # the default of 30 s would use up the time to alert
      group_interval: 10s
      repeat_interval: 30m

receivers:
  - name: operations
    # webhook_configs:
    #   - url: http://127.0.0.1:8080/alerts
  - name: maintenance

inhibit_rules:
  - source_matchers: ['alertname="StationSilent"']
    target_matchers: ['alertname=~"NothingMonitored|Overload|StationFault"']
    equal: [instance]
