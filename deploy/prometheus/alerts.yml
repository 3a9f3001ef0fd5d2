# Each `runbook_url` is a path in the repository. Put the address of your copy in front of it.
groups:
  - name: windspread
    rules:
      - alert: WindspreadDown
        expr: up{job="windspread"} == 0 or absent(up{job="windspread"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The daemon does not answer scrapes"
          runbook_url: docs/runbook.md#down

      - alert: WindspreadDisconnected
        expr: windspread_broker_connected == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The daemon is not connected to the broker"
          runbook_url: docs/runbook.md#disconnected

      - alert: WindspreadStoreFailing
        expr: windspread_store_ok == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.fleet }}: the store cannot be used"
          runbook_url: docs/runbook.md#store-failing

      - alert: WindspreadTopicRefused
        expr: windspread_refused_topics > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The broker refuses a topic, and answers stay owed"
          runbook_url: docs/runbook.md#topic-refused

      - alert: WindspreadDuplicateDaemon
        expr: windspread_duplicated_fleets > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Two daemons that are not a pair serve one fleet"
          runbook_url: docs/runbook.md#duplicate-daemon

      - alert: WindspreadAnswersLost
        expr: |
          increase(windspread_unsent_messages_total[1h]) > 0
          or increase(windspread_notices_total{code=~"not_answered|too_large|not_finite"}[1h]) > 0
        labels: {severity: critical}
        annotations:
          summary: "An answer or a notice did not reach the broker"
          runbook_url: docs/runbook.md#answers-lost

      - alert: WindspreadAnswersWaiting
        expr: windspread_queue_depth{queue="answer"} > 0
        for: 30m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.fleet }}: stored updates have been waiting for an answer for half an hour"
          runbook_url: docs/runbook.md#answers-waiting

      - alert: WindspreadSiteFault
        expr: windspread_site_condition == 1
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.fleet }}/{{ $labels.site }}: {{ $labels.code }}"
          runbook_url: docs/runbook.md#site-fault

      # A single exit is news for the console. One that lasts says that the band has not followed.
      - alert: WindspreadOutsideBand
        expr: windspread_areas_outside_band > 0
        for: 3h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.fleet }}/{{ $labels.product }}: output has stayed well outside its band for three hours"
          runbook_url: docs/runbook.md#outside-band

      - alert: WindspreadMeterSilent
        expr: windspread_meter_sources{state="silent"} > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.fleet }}/{{ $labels.site }}: a turbine or meter has stopped reporting"
          runbook_url: docs/runbook.md#meter-silent

      - alert: WindspreadFileRefused
        expr: increase(windspread_notices_total{code=~"file_refused|inbox_failed"}[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.fleet }}: a file in the inbox was not taken"
          runbook_url: docs/runbook.md#file-refused

      # This notice can come before the first scrape, where `increase` would miss it.
      - alert: WindspreadSessionLost
        expr: |
          windspread_notices_total{code="session_lost"} > 0
          unless windspread_notices_total{code="session_lost"} == windspread_notices_total{code="session_lost"} offset 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.fleet }}: the broker lost the daemon's session, so inputs may be missing"
          runbook_url: docs/runbook.md#session-lost

      - alert: WindspreadStandbyAnswering
        expr: windspread_standby == 1 and windspread_answering == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "The standby answers in place of the first daemon"
          runbook_url: docs/runbook.md#standby-answering

      - alert: WindspreadPairIncomplete
        expr: windspread_pair_incomplete == 1 and windspread_standby == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The standby could not take over"
          runbook_url: docs/runbook.md#pair-incomplete

      # Suits a daily product. The time of the last message is absent after a restart, so this takes every product
      # that has been served long enough, unless it was heard lately.
      - alert: WindspreadForecastsStale
        expr: |
          present_over_time(windspread_model_in_service[1d] offset 26h) and windspread_model_in_service
          unless time() - max_over_time(windspread_last_forecast_timestamp_seconds[26h]) < 26 * 3600
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.fleet }}/{{ $labels.product }}: no update for 26 hours"
          runbook_url: docs/runbook.md#forecasts-stale

      - alert: WindspreadActualsStale
        expr: |
          present_over_time(windspread_store_ok[1d] offset 6h) and windspread_store_ok
          unless time() - max_over_time(windspread_last_actual_timestamp_seconds[6h]) < 6 * 3600
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.fleet }}: no actuals for 6 hours"
          runbook_url: docs/runbook.md#actuals-stale

      - alert: WindspreadNoModel
        expr: windspread_model_in_service == 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.fleet }}/{{ $labels.product }}: there is no model, so updates get no answer"
          runbook_url: docs/runbook.md#no-model

      - alert: WindspreadModelOld
        expr: windspread_model_age_seconds > 3 * 86400
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.fleet }}/{{ $labels.product }}: the model is over three days old"
          runbook_url: docs/runbook.md#model-old

      # The wait lets a retry succeed, and yesterday's good refit leave the range.
      - alert: WindspreadRefitsRefused
        expr: |
          sum without (outcome) (increase(windspread_refits_total{outcome=~"refused|failed"}[26h])) > 0
          unless sum without (outcome) (increase(windspread_refits_total{outcome="accepted"}[26h])) > 0
        for: 3h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.fleet }}/{{ $labels.product }}: refits are refused or fail"
          runbook_url: docs/runbook.md#refits-refused

      # Errors persist for hours, so two weeks hold few independent ones: the limits are wide, and a week must have passed.
      - alert: WindspreadCoverageOff
        expr: |
          (
            increase(windspread_covered_values_total{band="0.9"}[14d])
            / ignoring (band) increase(windspread_scored_values_total[14d])
            < 0.8
          or
            increase(windspread_covered_values_total{band="0.9"}[14d])
            / ignoring (band) increase(windspread_scored_values_total[14d])
            > 0.98
          )
          and present_over_time(windspread_scored_values_total[1d] offset 7d)
          and increase(windspread_scored_values_total[14d]) > 150
        for: 6h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.fleet }}/{{ $labels.product }}: the 90% band holds {{ $value | humanizePercentage }} of actuals"
          runbook_url: docs/runbook.md#coverage-off

      # One site among many hardly moves the pooled figure.
      - alert: WindspreadSiteCoverageOff
        expr: |
          windspread_site_coverage_ratio{band="0.9"} < 0.75
          and ignoring (band) windspread_site_scored_values > 300
        for: 6h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.fleet }}/{{ $labels.site }}: the 90% band of {{ $labels.product }} holds {{ $value | humanizePercentage }} of actuals"
          runbook_url: docs/runbook.md#site-coverage-off

      - alert: WindspreadLatencyHigh
        expr: histogram_quantile(0.9, rate(windspread_latency_seconds_bucket{stage="total"}[1h])) > 2.5
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "One answer in ten takes over 2.5 s"
          runbook_url: docs/runbook.md#latency-high

      - alert: WindspreadMessagesRefused
        expr: increase(windspread_messages_total{outcome=~"refused|shed"}[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.fleet }}: {{ $labels.kind }} messages were {{ $labels.outcome }}"
          runbook_url: docs/runbook.md#messages-refused

      - alert: WindspreadRecordFailing
        expr: increase(windspread_notices_total{code="record_failed"}[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.fleet }}: published answers are not recorded or scored"
          runbook_url: docs/runbook.md#record-failing

      - alert: WindspreadInternalError
        expr: increase(windspread_notices_total{code="internal_error"}[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.fleet }}: windspread met a fault of its own"
          runbook_url: docs/runbook.md#internal-error

      - alert: WindspreadReloadRefused
        expr: windspread_config_reload_ok == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The configuration file is wrong, and the next start will fail"
          runbook_url: docs/runbook.md#reload-refused
