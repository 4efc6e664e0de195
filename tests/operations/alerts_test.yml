# Unit tests of the alert rules, for `promtool test rules`. Samples are 15 s apart.
rule_files: [../../config/prometheus/alerts.yml]
evaluation_interval: 15s

tests:
  - name: a healthy daemon raises nothing
    interval: 15s
    input_series:
      - {series: 'up{job="rvpsim",instance="a"}', values: 1x80}
      - {series: 'process_start_time_seconds{job="rvpsim",instance="a"}', values: 100x80}
      - {series: 'rvpsim_workers_ready{job="rvpsim",instance="a"}', values: 0 0 2x78}
      - {series: 'rvpsim_queue_depth{job="rvpsim",instance="a"}', values: 1x80}
      - {series: 'rvpsim_radars{job="rvpsim",instance="a"}', values: 0 0 1x78}
      - {series: 'rvpsim_radials_published_total{job="rvpsim",instance="a"}', values: 0+300x80}
      - {series: 'rvpsim_radials_late_total{job="rvpsim",instance="a"}', values: 3x80}
      - {series: 'rvpsim_radials_noted_total{job="rvpsim",instance="a"}', values: 0+300x8 2400x71}
      - {series: 'rvpsim_radials_dropped_total{job="rvpsim",instance="a",reason="error"}', values: 2x80}
      - {series: 'rvpsim_radials_rejected_total{job="rvpsim",instance="a",reason="size"}', values: 2x80}
      - {series: 'rvpsim_sequence_missing_radials_total{job="rvpsim",instance="a"}', values: 2x80}
      - {series: 'rvpsim_worker_restarts_total{job="rvpsim",instance="a"}', values: 2x80}
      - {series: 'rvpsim_radar_silence_seconds{job="rvpsim",instance="a",radar="KOUN"}', values: 0.05x80}
      - {series: 'rvpsim_noise_mismatch_db{job="rvpsim",instance="a",radar="KOUN",channel="h"}', values: 0.1x80}
      - {series: 'up{job="another",instance="b"}', values: 0x80}
    promql_expr_test:
      - {expr: 'count_over_time(ALERTS{alertstate="firing"}[20m])', eval_time: 20m, exp_samples: []}

  - name: a daemon that is down raises one alert, and not one for each radar
    interval: 15s
    input_series:
      - {series: 'up{job="rvpsim",instance="a"}', values: 1x3 0x40}
      - {series: 'rvpsim_radar_silence_seconds{job="rvpsim",instance="a",radar="KOUN"}', values: 0x3 stale}
    alert_rule_test:
      - {alertname: RvpsimDown, eval_time: 90s}
      - alertname: RvpsimDown
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, job: rvpsim, instance: a}
            exp_annotations: {summary: The daemon at a does not answer}
      - {alertname: RvpsimRadarSilent, eval_time: 10m}

  - name: a daemon is stalled without workers or with a stuck queue, but not when it is idle
    interval: 15s
    input_series:
      - {series: 'rvpsim_workers_ready{instance="empty"}', values: 0x20}
      - {series: 'rvpsim_queue_depth{instance="stuck"}', values: 8x20}
      - {series: 'rvpsim_radials_published_total{instance="stuck"}', values: 50x20}
      - {series: 'rvpsim_queue_depth{instance="idle"}', values: 0x20}
      - {series: 'rvpsim_radials_published_total{instance="idle"}', values: 50x20}
    alert_rule_test:
      - alertname: RvpsimStalled
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, instance: empty}
            exp_annotations: {summary: "The daemon at empty answers, but processes nothing"}
          - exp_labels: {severity: critical, instance: stuck}
            exp_annotations: {summary: "The daemon at stuck answers, but processes nothing"}

  - name: a restart of the daemon is reported, and its counters' return to zero is not
    interval: 15s
    input_series:
      - {series: 'process_start_time_seconds{job="rvpsim",instance="a"}', values: 100x3 160x60}
      - {series: 'rvpsim_radials_dropped_total{reason="overload"}', values: 7x3 0x60}
    alert_rule_test:
      - alertname: RvpsimDaemonRestarted
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning, job: rvpsim, instance: a}
            exp_annotations: {summary: The daemon at a restarted}
      - {alertname: RvpsimRadialsDropped, eval_time: 2m}
      - {alertname: RvpsimDaemonRestarted, eval_time: 15m}

  - name: one dead worker is a warning, and many are a crash loop
    interval: 15s
    input_series:
      - {series: rvpsim_worker_restarts_total, values: 0x3 1x8 3+2x8}
    alert_rule_test:
      - alertname: RvpsimWorkerRestarted
        eval_time: 90s
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "A worker died or hung, and was replaced"}
      - {alertname: RvpsimCrashLoop, eval_time: 90s}
      - alertname: RvpsimCrashLoop
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: Five or more workers died within a minute}

  - name: steady lateness fires, and one burst does not
    interval: 15s
    input_series:
      - {series: 'rvpsim_radials_published_total{instance="steady"}', values: 0+300x40}
      - {series: 'rvpsim_radials_late_total{instance="steady"}', values: 0+6x40}
      - {series: 'rvpsim_radials_published_total{instance="burst"}', values: 0+300x40}
      - {series: 'rvpsim_radials_late_total{instance="burst"}', values: 0 100x39}
    alert_rule_test:
      - alertname: RvpsimRadialsLate
        eval_time: 330s
        exp_alerts:
          - exp_labels: {severity: warning, instance: steady}
            exp_annotations: {summary: 2% of radials take longer than their dwell}

  - name: a single lost radial fires, wherever it was lost
    interval: 15s
    input_series:
      - {series: 'rvpsim_radials_dropped_total{reason="overload"}', values: 0x3 1x40}
      - {series: 'rvpsim_radials_dropped_total{reason="error"}', values: 0x44}
      - {series: 'rvpsim_radials_rejected_total{reason="size"}', values: 0x3 1x40}
      - {series: rvpsim_sequence_missing_radials_total, values: 0x3 1x40}
    alert_rule_test:
      - alertname: RvpsimRadialsDropped
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: critical, reason: overload}
            exp_annotations: {summary: Valid radials were dropped (overload)}
      - alertname: RvpsimRadialsRejected
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: warning, reason: size}
            exp_annotations: {summary: Messages were rejected (size)}
      - alertname: RvpsimRadialsMissing
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: Radials were lost before they reached the daemon}
      - {alertname: RvpsimRadialsDropped, eval_time: 7m}

  - name: a fallback that outlasts the solver fires
    interval: 15s
    input_series:
      - {series: rvpsim_radials_noted_total, values: 0+300x80}
    alert_rule_test:
      - {alertname: RvpsimNotAsConfigured, eval_time: 10m}
      - alertname: RvpsimNotAsConfigured
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: Radials are being processed with a fallback}

  - name: a silent radar stays reported after the daemon forgets it, until it is back
    interval: 15s
    input_series:
      - {series: 'up{job="rvpsim",instance="a"}', values: 1x200}
      - {series: 'rvpsim_radar_silence_seconds{job="rvpsim",instance="a",radar="KTLX"}', values: 0x200}
      - series: 'rvpsim_radar_silence_seconds{job="rvpsim",instance="a",radar="KOUN"}'
        values: 0+15x40 stale _x118 0x40
    alert_rule_test:
      - {alertname: RvpsimRadarSilent, eval_time: 1m}
      - alertname: RvpsimRadarSilent
        eval_time: 90s
        exp_alerts: &silent
          - exp_labels: {severity: critical, job: rvpsim, instance: a, radar: KOUN}
            exp_annotations: {summary: Radar KOUN has stopped sending}
      - {alertname: RvpsimRadarSilent, eval_time: 35m, exp_alerts: *silent}
      - {alertname: RvpsimRadarSilent, eval_time: 41m}

  - name: a daemon that no radar has ever reached is reported
    interval: 15s
    input_series:
      - {series: 'rvpsim_radars{instance="a"}', values: 0x60}
    alert_rule_test:
      - alertname: RvpsimNoRadars
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: No radar sends to the daemon at a}

  - name: a noise mismatch fires in either direction
    interval: 15s
    input_series:
      - {series: 'rvpsim_noise_mismatch_db{radar="KOUN",channel="h"}', values: 0.35x60}
      - {series: 'rvpsim_noise_mismatch_db{radar="KOUN",channel="v"}', values: -0.25x60}
      - {series: 'rvpsim_noise_mismatch_db{radar="KTLX",channel="h"}', values: -0.15x60}
    alert_rule_test:
      - {alertname: RvpsimNoiseMismatch, eval_time: 9m}
      - alertname: RvpsimNoiseMismatch
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, radar: KOUN, channel: h}
            exp_annotations:
              summary: "Radar KOUN: the H noise in the samples is +0.35 dB from the supplied value"
          - exp_labels: {severity: warning, radar: KOUN, channel: v}
            exp_annotations:
              summary: "Radar KOUN: the V noise in the samples is -0.25 dB from the supplied value"

  - name: thresholds that stay unready fire, and so does a solver that fails again and again
    interval: 15s
    input_series:
      - {series: 'rvpsim_radar_fallback_radials_total{radar="KOUN"}', values: 0+300x40}
      - {series: 'rvpsim_radar_fallback_radials_total{radar="KTLX"}', values: 0+300x4 1200x35}
      - {series: rvpsim_solver_failures_total, values: 0 1x15 2+1x3 5x20}
    alert_rule_test:
      - {alertname: RvpsimSolverFailing, eval_time: 3m}
      - alertname: RvpsimSolverFailing
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: The threshold solver keeps failing}
      - alertname: RvpsimThresholdsNotReady
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: warning, radar: KOUN}
            exp_annotations: {summary: Radar KOUN is still waiting for its thresholds}

  - name: dead_h fires for the radar that often has it, and not for one that seldom does
    interval: 15s
    input_series:
      - {series: 'rvpsim_radar_radials_total{radar="KOUN"}', values: 0+300x40}
      - {series: 'rvpsim_radar_radials_total{radar="KTLX"}', values: 0+300x40}
      - {series: 'rvpsim_radar_faults_total{radar="KOUN",kind="dead_h"}', values: 0+6x40}
      - {series: 'rvpsim_radar_faults_total{radar="KTLX",kind="dead_h"}', values: 0+1x40}
    alert_rule_test:
      - {alertname: RvpsimDeadH, eval_time: 4m}
      - alertname: RvpsimDeadH
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: critical, radar: KOUN}
            exp_annotations: {summary: "Radar KOUN: the H channel is dead"}

  - name: dead_v fires for the radar that often has it, and not for one that seldom does
    interval: 15s
    input_series:
      - {series: 'rvpsim_radar_radials_total{radar="KOUN"}', values: 0+300x40}
      - {series: 'rvpsim_radar_radials_total{radar="KTLX"}', values: 0+300x40}
      - {series: 'rvpsim_radar_faults_total{radar="KOUN",kind="dead_v"}', values: 0+6x40}
      - {series: 'rvpsim_radar_faults_total{radar="KTLX",kind="dead_v"}', values: 0+1x40}
    alert_rule_test:
      - {alertname: RvpsimDeadV, eval_time: 4m}
      - alertname: RvpsimDeadV
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: critical, radar: KOUN}
            exp_annotations: {summary: "Radar KOUN: the V channel is dead"}

  - name: blanked fires for the radar that often has it, and not for one that seldom does
    interval: 15s
    input_series:
      - {series: 'rvpsim_radar_radials_total{radar="KOUN"}', values: 0+300x40}
      - {series: 'rvpsim_radar_radials_total{radar="KTLX"}', values: 0+300x40}
      - {series: 'rvpsim_radar_faults_total{radar="KOUN",kind="blanked"}', values: 0+200x40}
      - {series: 'rvpsim_radar_faults_total{radar="KTLX",kind="blanked"}', values: 0+100x40}
    alert_rule_test:
      - {alertname: RvpsimBlanked, eval_time: 4m}
      - alertname: RvpsimBlanked
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: warning, radar: KOUN}
            exp_annotations: {summary: "Radar KOUN: over half of the radials are blanked"}

  - name: clipped fires for the radar that often has it, and not for one that seldom does
    interval: 15s
    input_series:
      - {series: 'rvpsim_radar_radials_total{radar="KOUN"}', values: 0+300x40}
      - {series: 'rvpsim_radar_radials_total{radar="KTLX"}', values: 0+300x40}
      - {series: 'rvpsim_radar_faults_total{radar="KOUN",kind="clipped"}', values: 0+6x40}
      - {series: 'rvpsim_radar_faults_total{radar="KTLX",kind="clipped"}', values: 0+1x40}
    alert_rule_test:
      - {alertname: RvpsimClipped, eval_time: 4m}
      - alertname: RvpsimClipped
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: warning, radar: KOUN}
            exp_annotations: {summary: "Radar KOUN: samples are clipped"}

  - name: dc_offset fires for the radar that often has it, and not for one that seldom does
    interval: 15s
    input_series:
      - {series: 'rvpsim_radar_radials_total{radar="KOUN"}', values: 0+300x40}
      - {series: 'rvpsim_radar_radials_total{radar="KTLX"}', values: 0+300x40}
      - {series: 'rvpsim_radar_faults_total{radar="KOUN",kind="dc_offset"}', values: 0+6x40}
      - {series: 'rvpsim_radar_faults_total{radar="KTLX",kind="dc_offset"}', values: 0+1x40}
    alert_rule_test:
      - {alertname: RvpsimDcOffset, eval_time: 4m}
      - alertname: RvpsimDcOffset
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: warning, radar: KOUN}
            exp_annotations: {summary: "Radar KOUN: the receiver has a DC offset"}

  - name: bad_noise fires for the radar that often has it, and not for one that seldom does
    interval: 15s
    input_series:
      - {series: 'rvpsim_radar_radials_total{radar="KOUN"}', values: 0+300x40}
      - {series: 'rvpsim_radar_radials_total{radar="KTLX"}', values: 0+300x40}
      - {series: 'rvpsim_radar_faults_total{radar="KOUN",kind="bad_noise"}', values: 0+6x40}
      - {series: 'rvpsim_radar_faults_total{radar="KTLX",kind="bad_noise"}', values: 0+1x40}
    alert_rule_test:
      - {alertname: RvpsimBadNoise, eval_time: 4m}
      - alertname: RvpsimBadNoise
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: warning, radar: KOUN}
            exp_annotations: {summary: "Radar KOUN: the noise is not what the thresholds assume"}

  - name: common_noise fires for the radar that often has it, and not for one that seldom does
    interval: 15s
    input_series:
      - {series: 'rvpsim_radar_radials_total{radar="KOUN"}', values: 0+300x40}
      - {series: 'rvpsim_radar_radials_total{radar="KTLX"}', values: 0+300x40}
      - {series: 'rvpsim_radar_faults_total{radar="KOUN",kind="common_noise"}', values: 0+6x40}
      - {series: 'rvpsim_radar_faults_total{radar="KTLX",kind="common_noise"}', values: 0+1x40}
    alert_rule_test:
      - {alertname: RvpsimCommonNoise, eval_time: 4m}
      - alertname: RvpsimCommonNoise
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: warning, radar: KOUN}
            exp_annotations: {summary: "Radar KOUN: H and V share their noise, as under a jammer"}

  - name: samples that are not cohered are reported, and a few second trips are not
    interval: 15s
    input_series:
      - {series: 'rvpsim_radar_radials_total{radar="KOUN"}', values: 0+300x40}
      - {series: 'rvpsim_radar_radials_total{radar="KTLX"}', values: 0+300x40}
      - {series: 'rvpsim_radar_faults_total{radar="KOUN",kind="not_cohered"}', values: 0+150x40}
      - {series: 'rvpsim_radar_faults_total{radar="KTLX",kind="not_cohered"}', values: 0+30x40}
    alert_rule_test:
      - {alertname: RvpsimNotCohered, eval_time: 4m}
      - alertname: RvpsimNotCohered
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: warning, radar: KOUN}
            exp_annotations: {summary: "Radar KOUN: the samples are not cohered, so velocities mean nothing"}

  - name: a refused reload, a shared name and a gap in the recording are reported at once
    interval: 15s
    input_series:
      - {series: 'rvpsim_settings_reload_failed{instance="a"}', values: 0 0 1 1 1 0}
      - {series: 'rvpsim_radar_name_shared{radar="KOUN"}', values: 0 0 1 1 1 0}
      - {series: 'rvpsim_radials_unrecorded_total{reason="disk"}', values: 0 0 4 4 4 4}
    alert_rule_test:
      - alertname: RvpsimReloadFailed
        eval_time: 45s
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: "The daemon at a refused its new settings, and runs on the old"}
      - {alertname: RvpsimReloadFailed, eval_time: 75s}
      - alertname: RvpsimSharedName
        eval_time: 45s
        exp_alerts:
          - exp_labels: {severity: critical, radar: KOUN}
            exp_annotations: {summary: Several sources send under the name KOUN}
      - alertname: RvpsimNotRecording
        eval_time: 45s
        exp_alerts:
          - exp_labels: {severity: warning, reason: disk}
            exp_annotations: {summary: Radials are missing from the I/Q recording (disk)}

  - name: ingest that keeps waiting is reported, and one burst is not
    interval: 15s
    input_series:
      - {series: 'rvpsim_ingest_blocked_seconds_total{instance="flooded"}', values: 0+7.5x20}
      - {series: 'rvpsim_ingest_blocked_seconds_total{instance="burst"}', values: 0x10 15x10}
    alert_rule_test:
      - alertname: RvpsimIngestBlocked
        eval_time: 3m30s
        exp_alerts:
          - exp_labels: {severity: warning, instance: flooded}
            exp_annotations: {summary: The sources are kept waiting for 50% of the time}

  - name: a drift within a day is reported, and a phase that only passes 180° is not
    interval: 5m
    input_series:
      - {series: 'rvpsim_system_phidp_degrees{radar="KOUN"}', values: 176x270 -176x40}
      - {series: 'rvpsim_system_phidp_degrees{radar="KTLX"}', values: 179x270 -179x40}
      - {series: 'rvpsim_noise_measured_db{radar="KOUN",channel="v"}', values: -80x270 -78.5x40}
      - {series: 'rvpsim_noise_measured_db{radar="KTLX",channel="v"}', values: -80x270 -80.5x40}
    alert_rule_test:
      - alertname: RvpsimPhidpDrift
        eval_time: 25h
        exp_alerts:
          - exp_labels: {severity: warning, radar: KOUN}
            exp_annotations: {summary: "Radar KOUN: the system PHIDP has moved by 8° in a day"}
      - alertname: RvpsimNoiseDrift
        eval_time: 25h
        exp_alerts:
          - exp_labels: {severity: warning, radar: KOUN, channel: v}
            exp_annotations: {summary: "Radar KOUN: the V noise has moved by 1.5 dB in a day"}
