# promtool test rules hub.rules.test.yml
rule_files: [hub.rules.yml]
evaluation_interval: 5s

tests:
  - name: lone alarms fire, but not while the other stations catch up
    interval: 5s
    input_series:
      - {series: 'gnss_sqm_unconfirmed_alarm{satellite="C21",signal="B1C"}', values: 1x10}
      - {series: 'gnss_sqm_unconfirmed_alarm{satellite="C22",signal="B1C"}', values: 0 1 0x8}
      - {series: 'gnss_sqm_local_alarm{satellite="C23",signal="B2a"}', values: 1x10}
    alert_rule_test:
      - alertname: UnconfirmedAlarm
        eval_time: 5s
        exp_alerts:
          - exp_labels: {severity: critical, satellite: C21, signal: B1C}
            exp_annotations: {summary: "C21 B1C is in alarm, and too few others test it"}
      - {alertname: LocalAlarm, eval_time: 5s}
      - alertname: LocalAlarm
        eval_time: 35s
        exp_alerts:
          - exp_labels: {severity: warning, satellite: C23, signal: B2a}
            exp_annotations: {summary: C23 B2a is in alarm at a minority of the stations}

  - name: one lost station is a warning, and the last one is critical
    interval: 5s
    input_series:
      - {series: 'gnss_sqm_station_up{instance="hub",station="north"}', values: 0x20}
      - {series: 'gnss_sqm_station_up{instance="hub",station="south"}', values: 1x5 0x15}
      - {series: 'gnss_sqm_dropped_messages_total{endpoint="a",reason="repeated"}', values: 0 3x20}
      - {series: 'gnss_sqm_dropped_messages_total{endpoint="a",reason="malformed"}', values: 7x20}
    alert_rule_test:
      - alertname: StationNotVoting
        eval_time: 20s
        exp_alerts:
          - exp_labels: {severity: warning, instance: hub, station: north}
            exp_annotations: {summary: north is silent or stale}
      - {alertname: NoStationVotes, eval_time: 20s}
      - alertname: NoStationVotes
        eval_time: 50s
        exp_alerts:
          - exp_labels: {severity: critical, instance: hub}
            exp_annotations: {summary: hub has no live station}
      - alertname: MessagesDropped
        eval_time: 20s
        exp_alerts:
          - exp_labels: {severity: warning, endpoint: a, reason: repeated}
            exp_annotations: {summary: Messages from a were repeated}
