groups:
  - name: gnss-sqm
    rules:
      - alert: SatelliteAlarm
        # The last value counts for a while, so that a station that goes down does not resolve it.
        expr: last_over_time(gnss_sqm_alarm[10m]) == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.satellite }} {{ $labels.signal }} is deformed"

      - alert: SatelliteLost
        expr: gnss_sqm_satellite_lost == 1
        for: 30s
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.satellite }} should be in view, but a signal of it is lost"

      - alert: StationSilent
        expr: up{job="gnss-sqm"} == 0 or gnss_sqm_status_age_seconds > 10
        for: 10s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} gives no verdicts"

      - alert: NothingMonitored
        expr: gnss_sqm_monitored_satellites == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "No satellite is being tested on {{ $labels.signal }}"

      - alert: SamplesLost
        expr: increase(gnss_sqm_gaps_total[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "Samples were lost on {{ $labels.band }}"

      - alert: Overload
        expr: gnss_sqm_shedding > 0
        for: 30s
        labels: {severity: warning}
        annotations:
          summary: "The computer cannot keep up with {{ $labels.band }}"

      - alert: StationFault
        expr: gnss_sqm_station_fault == 1
        for: 30s
        labels: {severity: warning}
        annotations:
          summary: "Station fault on {{ $labels.band }}: {{ $labels.kind }}"
