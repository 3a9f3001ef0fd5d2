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

      - alert: WindspreadReloadRefused
        expr: windspread_config_reload_ok == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The configuration file is wrong, and the next start will fail"
          runbook_url: docs/runbook.md#reload-refused
