# promtool test rules rules.test.yml
rule_files: [rules.yml]
evaluation_interval: 5s

tests:
  - name: an alarm fires at once, outlasts a dead station, and ends when it clears
    interval: 5s
    input_series:
      - {series: 'gnss_sqm_alarm{satellite="C21",signal="B1C"}', values: 0 1 1 stale _x20 0}
      - {series: 'gnss_sqm_alarm{satellite="C22",signal="B1C"}', values: 0x30}
    alert_rule_test:
      - {alertname: SatelliteAlarm, eval_time: 0s}
      - alertname: SatelliteAlarm
        eval_time: 5s
        exp_alerts: &deformed
          - exp_labels: {severity: critical, satellite: C21, signal: B1C}
            exp_annotations: {summary: C21 B1C is deformed}
      - {alertname: SatelliteAlarm, eval_time: 100s, exp_alerts: *deformed}
      - {alertname: SatelliteAlarm, eval_time: 125s}

  - name: a satellite that is lost in view fires, but not while it is being acquired again
    interval: 5s
    input_series:
      - {series: 'gnss_sqm_satellite_lost{satellite="C21"}', values: 0 1x10}
      - {series: 'gnss_sqm_satellite_lost{satellite="C22"}', values: 0 1 1 0x8}
    alert_rule_test:
      - {alertname: SatelliteLost, eval_time: 10s}
      - alertname: SatelliteLost
        eval_time: 40s
        exp_alerts:
          - exp_labels: {severity: warning, satellite: C21}
            exp_annotations: {summary: "C21 should be in view, but a signal of it is lost"}

  - name: a station is silent when it is down, or up and hung
    interval: 5s
    input_series:
      - {series: 'up{job="gnss-sqm",instance="down"}', values: 1 0x9}
      - {series: 'up{job="gnss-sqm",instance="hung"}', values: 1x10}
      - {series: 'gnss_sqm_status_age_seconds{job="gnss-sqm",instance="hung"}', values: 1+5x10}
      - {series: 'gnss_sqm_status_age_seconds{job="gnss-sqm",instance="well"}', values: 1x10}
    alert_rule_test:
      - {alertname: StationSilent, eval_time: 10s}
      - alertname: StationSilent
        eval_time: 30s
        exp_alerts:
          - exp_labels: {severity: critical, job: gnss-sqm, instance: down}
            exp_annotations: {summary: down gives no verdicts}
          - exp_labels: {severity: critical, job: gnss-sqm, instance: hung}
            exp_annotations: {summary: hung gives no verdicts}

  - name: troubles of one band fire for that band, and not for a moment's worth
    interval: 5s
    input_series:
      - {series: 'gnss_sqm_monitored_satellites{signal="B1C"}', values: 0 0 8x10}
      - {series: 'gnss_sqm_monitored_satellites{signal="B2a"}', values: 8 0x10}
      - {series: 'gnss_sqm_gaps_total{band="L1"}', values: 3x80}
      - {series: 'gnss_sqm_gaps_total{band="L5"}', values: 0 0 1x80}
      - {series: 'gnss_sqm_shedding{band="L1"}', values: 1 0x10}
      - {series: 'gnss_sqm_shedding{band="L5"}', values: 0 2x10}
      - {series: 'gnss_sqm_station_fault{band="L1",kind="gain_step"}', values: 1 0x10}
      - {series: 'gnss_sqm_station_fault{band="L5",kind="jammer"}', values: 0 1x10}
    alert_rule_test:
      - {alertname: NothingMonitored, eval_time: 5s}
      - alertname: NothingMonitored
        eval_time: 40s
        exp_alerts:
          - exp_labels: {severity: critical, signal: B2a}
            exp_annotations: {summary: No satellite is being tested on B2a}
      - alertname: SamplesLost
        eval_time: 15s
        exp_alerts:
          - exp_labels: {severity: warning, band: L5}
            exp_annotations: {summary: Samples were lost on L5}
      - {alertname: SamplesLost, eval_time: 6m}
      - alertname: Overload
        eval_time: 40s
        exp_alerts:
          - exp_labels: {severity: warning, band: L5}
            exp_annotations: {summary: The computer cannot keep up with L5}
      - alertname: StationFault
        eval_time: 40s
        exp_alerts:
          - exp_labels: {severity: warning, band: L5, kind: jammer}
            exp_annotations: {summary: "Station fault on L5: jammer"}
