# promtool test rules interference.rules.test.yml
rule_files: [interference.rules.yml]
evaluation_interval: 5s

tests:
  - name: noise that keeps rising and falling fires, and one passing jammer does not
    interval: 5s
    input_series:
      - {series: 'gnss_sqm_noise_rise_db{band="L1"}', values: 0 0 10 0 10 0 10 0 10 0 10 0 10 0x20}
      - {series: 'gnss_sqm_noise_rise_db{band="L5"}', values: 0 0 0 0 10 0x30}
    alert_rule_test:
      - {alertname: NoiseRise, eval_time: 15s}
      - alertname: NoiseRise
        eval_time: 45s
        exp_alerts:
          - exp_labels: {severity: warning, band: L1}
            exp_annotations: {summary: The noise on L1 has risen by more than 3 dB}
      - {alertname: NoiseRise, eval_time: 2m}

  - name: the pulses of two beacons do not fire, and those of many do
    interval: 30s
    input_series:
      - {series: 'gnss_sqm_blanked_ratio{band="L1"}', values: 0.13x20}
      - {series: 'gnss_sqm_blanked_ratio{band="L5"}', values: 0.25x20}
    alert_rule_test:
      - {alertname: ManyPulses, eval_time: 4m}
      - alertname: ManyPulses
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, band: L5}
            exp_annotations: {summary: More than a fifth of the samples on L5 are blanked}
