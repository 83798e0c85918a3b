groups:
  - name: gnss-sqm-interference
    rules:
      - alert: NoiseRise
        # The mean, so that a jammer which comes and goes counts too.
        expr: avg_over_time(gnss_sqm_noise_rise_db[30s]) > 3
        for: 15s
        labels: {severity: warning}
        annotations:
          summary: "The noise on {{ $labels.band }} has risen by more than 3 dB"

      - alert: ManyPulses
        expr: gnss_sqm_blanked_ratio > 0.2
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "More than a fifth of the samples on {{ $labels.band }} are blanked"
