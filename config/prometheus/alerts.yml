# docs/alerts.md says what to do about each alert.
groups:
  - name: rvpsim-daemon
    rules:
      - alert: RvpsimDown
        expr: up{job="rvpsim"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The daemon at {{ $labels.instance }} does not answer"

      - alert: RvpsimStalled
        expr: |
          rvpsim_workers_ready == 0
          or (rvpsim_queue_depth > 0 and rate(rvpsim_radials_published_total[1m]) == 0)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The daemon at {{ $labels.instance }} answers, but processes nothing"

      - alert: RvpsimDaemonRestarted
        expr: changes(process_start_time_seconds{job="rvpsim"}[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "The daemon at {{ $labels.instance }} restarted"

      - alert: RvpsimWorkerRestarted
        expr: increase(rvpsim_worker_restarts_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "A worker died or hung, and was replaced"

      - alert: RvpsimCrashLoop
        expr: increase(rvpsim_worker_restarts_total[1m]) >= 5
        labels: {severity: critical}
        annotations:
          summary: "Five or more workers died within a minute"

      - alert: RvpsimReloadFailed
        expr: rvpsim_settings_reload_failed == 1
        labels: {severity: warning}
        annotations:
          summary: "The daemon at {{ $labels.instance }} refused its new settings, and runs on the old"

  - name: rvpsim-radials
    rules:
      # `for` is longer than the window, so that one hiccup wakes nobody.
      - alert: RvpsimRadialsLate
        expr: rate(rvpsim_radials_late_total[2m]) / rate(rvpsim_radials_published_total[2m]) > 0.001
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of radials take longer than their dwell"

      # Radials that wait in a socket are not late by the daemon's own clock, so only this shows them.
      - alert: RvpsimIngestBlocked
        expr: rate(rvpsim_ingest_blocked_seconds_total[1m]) > 0.2
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "The sources are kept waiting for {{ $value | humanizePercentage }} of the time"

      - alert: RvpsimNotRecording
        expr: increase(rvpsim_radials_unrecorded_total[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "Radials are missing from the I/Q recording ({{ $labels.reason }})"

      - alert: RvpsimRadialsDropped
        expr: increase(rvpsim_radials_dropped_total[5m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "Valid radials were dropped ({{ $labels.reason }})"

      - alert: RvpsimRadialsRejected
        expr: increase(rvpsim_radials_rejected_total[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "Messages were rejected ({{ $labels.reason }})"

      - alert: RvpsimRadialsMissing
        expr: increase(rvpsim_sequence_missing_radials_total[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "Radials were lost before they reached the daemon"

      - alert: RvpsimNotAsConfigured
        expr: rate(rvpsim_radials_noted_total[2m]) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Radials are being processed with a fallback"

      - alert: RvpsimThresholdsNotReady
        expr: rate(rvpsim_radar_fallback_radials_total[1m]) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Radar {{ $labels.radar }} is still waiting for its thresholds"

      - alert: RvpsimSolverFailing
        expr: increase(rvpsim_solver_failures_total[10m]) >= 3
        labels: {severity: warning}
        annotations:
          summary: "The threshold solver keeps failing"

  - name: rvpsim-radars
    rules:
      # The daemon forgets a radar when it has been idle or on a restart, and the radar's series end. A plain
      # threshold would resolve then, so this looks back a day for the radars that should be there.
      - alert: RvpsimRadarSilent
        expr: |
          (present_over_time(rvpsim_radar_silence_seconds[1d]) unless rvpsim_radar_silence_seconds < 30)
          and on (job, instance) up == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Radar {{ $labels.radar }} has stopped sending"

      - alert: RvpsimNoRadars
        expr: rvpsim_radars == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "No radar sends to the daemon at {{ $labels.instance }}"

      # The limit is the one at which the daemon logs a warning.
      - alert: RvpsimNoiseMismatch
        expr: rvpsim_noise_mismatch_db > 0.2 or rvpsim_noise_mismatch_db < -0.2
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: >-
            Radar {{ $labels.radar }}: the {{ $labels.channel | toUpper }} noise in the samples is
            {{ $value | printf "%+.2f" }} dB from the supplied value

      - alert: RvpsimSharedName
        expr: rvpsim_radar_name_shared == 1
        labels: {severity: critical}
        annotations:
          summary: "Several sources send under the name {{ $labels.radar }}"

      # Both drifts are from the same time yesterday, which leaves out the daily cycle of temperature.
      - alert: RvpsimPhidpDrift
        expr: |
          abs((rvpsim_system_phidp_degrees - rvpsim_system_phidp_degrees offset 1d + 540) % 360 - 180) > 5
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: 'Radar {{ $labels.radar }}: the system PHIDP has moved by {{ $value | printf "%.0f" }}° in a day'

      - alert: RvpsimNoiseDrift
        expr: |
          abs(avg_over_time(rvpsim_noise_measured_db[1h]) - avg_over_time(rvpsim_noise_measured_db[1h] offset 1d)) > 1
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: >-
            Radar {{ $labels.radar }}: the {{ $labels.channel | toUpper }} noise has moved by
            {{ $value | printf "%.1f" }} dB in a day

  # Each is a share of the radar's radials, so that one odd radial wakes nobody. `for` outlasts the window.
  - name: rvpsim-receivers
    rules:
      - alert: RvpsimDeadH
        expr: |
          rate(rvpsim_radar_faults_total{kind="dead_h"}[2m])
          / ignoring (kind) rate(rvpsim_radar_radials_total[2m]) > 0.01
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "Radar {{ $labels.radar }}: the H channel is dead"

      - alert: RvpsimDeadV
        expr: |
          rate(rvpsim_radar_faults_total{kind="dead_v"}[2m])
          / ignoring (kind) rate(rvpsim_radar_radials_total[2m]) > 0.01
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "Radar {{ $labels.radar }}: the V channel is dead"

      # Many radars blank a sector on purpose.
      - alert: RvpsimBlanked
        expr: |
          rate(rvpsim_radar_faults_total{kind="blanked"}[2m])
          / ignoring (kind) rate(rvpsim_radar_radials_total[2m]) > 0.5
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Radar {{ $labels.radar }}: over half of the radials are blanked"

      - alert: RvpsimClipped
        expr: |
          rate(rvpsim_radar_faults_total{kind="clipped"}[2m])
          / ignoring (kind) rate(rvpsim_radar_radials_total[2m]) > 0.01
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Radar {{ $labels.radar }}: samples are clipped"

      - alert: RvpsimDcOffset
        expr: |
          rate(rvpsim_radar_faults_total{kind="dc_offset"}[2m])
          / ignoring (kind) rate(rvpsim_radar_radials_total[2m]) > 0.01
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Radar {{ $labels.radar }}: the receiver has a DC offset"

      - alert: RvpsimBadNoise
        expr: |
          rate(rvpsim_radar_faults_total{kind="bad_noise"}[2m])
          / ignoring (kind) rate(rvpsim_radar_radials_total[2m]) > 0.01
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Radar {{ $labels.radar }}: the noise is not what the thresholds assume"

      - alert: RvpsimCommonNoise
        expr: |
          rate(rvpsim_radar_faults_total{kind="common_noise"}[2m])
          / ignoring (kind) rate(rvpsim_radar_radials_total[2m]) > 0.01
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Radar {{ $labels.radar }}: H and V share their noise, as under a jammer"

      # A cohered magnetron has this on the radials whose only echo is a second trip, so the limit is higher.
      - alert: RvpsimNotCohered
        expr: |
          rate(rvpsim_radar_faults_total{kind="not_cohered"}[2m])
          / ignoring (kind) rate(rvpsim_radar_radials_total[2m]) > 0.25
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Radar {{ $labels.radar }}: the samples are not cohered, so velocities mean nothing"
