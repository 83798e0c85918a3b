# For a hub, beside rules.yml, whose SatelliteAlarm and StationSilent hold for it too.
groups:
  - name: gnss-sqm-hub
    rules:
      - alert: UnconfirmedAlarm
        expr: gnss_sqm_unconfirmed_alarm == 1
        for: 2s # the second station may be an epoch behind
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.satellite }} {{ $labels.signal }} is in alarm, and too few others test it"

      - alert: LocalAlarm
        expr: gnss_sqm_local_alarm == 1
        for: 30s
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.satellite }} {{ $labels.signal }} is in alarm at a minority of the stations"

      - alert: StationNotVoting
        expr: gnss_sqm_station_up == 0
        for: 10s
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.station }} is silent or stale"

      - alert: NoStationVotes
        expr: max without (endpoint, station, site) (gnss_sqm_station_up) == 0
        for: 10s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has no live station"

      - alert: MessagesDropped
        expr: increase(gnss_sqm_dropped_messages_total[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "Messages from {{ $labels.endpoint }} were {{ $labels.reason }}"
