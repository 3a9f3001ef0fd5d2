# For `promtool test rules`. Each case holds a series that must fire beside one that must not.
rule_files: [../../deploy/prometheus/alerts.yml]
evaluation_interval: 5m

tests:
  - name: states that are plainly bad
    interval: 5m
    input_series:
      - {series: 'up{job="windspread", instance="bad"}', values: 0x24}
      - {series: 'up{job="windspread", instance="restarted"}', values: 1x22 0 1}
      - {series: 'windspread_broker_connected{instance="bad"}', values: 0x24}
      - {series: 'windspread_broker_connected{instance="blip"}', values: 1x23 0}
      - {series: 'windspread_config_reload_ok{instance="bad"}', values: 0x24}
      - {series: 'windspread_config_reload_ok{instance="good"}', values: 1x24}
      - {series: 'windspread_store_ok{fleet="bad"}', values: 0x24}
      - {series: 'windspread_store_ok{fleet="good"}', values: 1x24}
      - {series: 'windspread_queue_depth{fleet="bad", queue="answer"}', values: 1x24}
      - {series: 'windspread_queue_depth{fleet="busy", queue="answer"}', values: 3x20 0 2x2}
      - {series: 'windspread_model_in_service{fleet="bad"}', values: 0x24}
      - {series: 'windspread_model_in_service{fleet="fitting"}', values: _x20 0x4}
      - {series: 'windspread_model_age_seconds{fleet="bad"}', values: 260000x24}
      - {series: 'windspread_model_age_seconds{fleet="good"}', values: 90000x24}
    promql_expr_test:
      - expr: &firing count by (alertname, instance, fleet) (ALERTS{alertstate="firing"})
        eval_time: 2h
        exp_samples:
          - {labels: '{alertname="WindspreadDown", instance="bad"}', value: 1}
          - {labels: '{alertname="WindspreadDisconnected", instance="bad"}', value: 1}
          - {labels: '{alertname="WindspreadReloadRefused", instance="bad"}', value: 1}
          - {labels: '{alertname="WindspreadStoreFailing", fleet="bad"}', value: 1}
          - {labels: '{alertname="WindspreadAnswersWaiting", fleet="bad"}', value: 1}
          - {labels: '{alertname="WindspreadNoModel", fleet="bad"}', value: 1}
          - {labels: '{alertname="WindspreadModelOld", fleet="bad"}', value: 1}

  - name: brokers, pairs, sites and feeds
    interval: 5m
    input_series:
      - {series: 'up{job="windspread"}', values: 1x48}
      - {series: 'windspread_refused_topics{instance="bad"}', values: 0x46 2 2}
      - {series: 'windspread_refused_topics{instance="mended"}', values: 2x47 0}
      - {series: 'windspread_duplicated_fleets{instance="bad"}', values: 0x46 1 1}
      - {series: 'windspread_duplicated_fleets{instance="good"}', values: 0x48}
      - {series: 'windspread_standby{instance="took over"}', values: 1x48}
      - {series: 'windspread_answering{instance="took over"}', values: 0x46 1 1}
      - {series: 'windspread_pair_incomplete{instance="took over"}', values: 0x40 1x7}
      - {series: 'windspread_standby{instance="waits"}', values: 1x48}
      - {series: 'windspread_answering{instance="waits"}', values: 0x48}
      - {series: 'windspread_standby{instance="left alone"}', values: 0x48}
      - {series: 'windspread_answering{instance="left alone"}', values: 1x48}
      - {series: 'windspread_pair_incomplete{instance="left alone"}', values: 0x40 1x7}
      - {series: 'windspread_standby{instance="first"}', values: 0x48}
      - {series: 'windspread_pair_incomplete{instance="first"}', values: 0x47 1}
      - {series: 'windspread_site_condition{fleet="bad", site="a", code="output_zero"}', values: _x48 1}
      - {series: 'windspread_site_condition{fleet="mended", site="a", code="output_zero"}', values: 1x47 0}
      - {series: 'windspread_areas_outside_band{fleet="bad"}', values: 1x48}
      - {series: 'windspread_areas_outside_band{fleet="gusty"}', values: 0x30 1x17}
      - {series: 'windspread_meter_sources{fleet="bad", state="silent"}', values: 0x40 1x7}
      - {series: 'windspread_meter_sources{fleet="good", state="silent"}', values: 0x46 1 1}
      - {series: 'windspread_meter_sources{fleet="good", state="reporting"}', values: 9x48}
      - {series: 'windspread_notices_total{fleet="bad", code="file_refused"}', values: 0x46 1 1}
      - {series: 'windspread_notices_total{fleet="bad", code="record_failed"}', values: 0x46 1 1}
      - {series: 'windspread_notices_total{fleet="bad", code="internal_error"}', values: 0x46 1 1}
      - {series: 'windspread_notices_total{fleet="mended", code="file_refused"}', values: 0 1x47}
      - {series: 'windspread_notices_total{fleet="mended", code="record_failed"}', values: 0 1x47}
      - {series: 'windspread_notices_total{fleet="mended", code="internal_error"}', values: 0 1x47}
      - {series: 'windspread_notices_total{fleet="mended", code="session_lost"}', values: 0 1x47}
      - {series: 'windspread_notices_total{fleet="bad", code="session_lost"}', values: 1x46 2 2}
      - {series: 'windspread_notices_total{fleet="just started", code="session_lost"}', values: _x47 1 1}
    promql_expr_test:
      - expr: *firing
        eval_time: 4h
        exp_samples:
          - {labels: '{alertname="WindspreadTopicRefused", instance="bad"}', value: 1}
          - {labels: '{alertname="WindspreadDuplicateDaemon", instance="bad"}', value: 1}
          - {labels: '{alertname="WindspreadStandbyAnswering", instance="took over"}', value: 1}
          - {labels: '{alertname="WindspreadPairIncomplete", instance="left alone"}', value: 1}
          - {labels: '{alertname="WindspreadSiteFault", fleet="bad"}', value: 1}
          - {labels: '{alertname="WindspreadOutsideBand", fleet="bad"}', value: 1}
          - {labels: '{alertname="WindspreadMeterSilent", fleet="bad"}', value: 1}
          - {labels: '{alertname="WindspreadFileRefused", fleet="bad"}', value: 1}
          - {labels: '{alertname="WindspreadRecordFailing", fleet="bad"}', value: 1}
          - {labels: '{alertname="WindspreadInternalError", fleet="bad"}', value: 1}
          - {labels: '{alertname="WindspreadSessionLost", fleet="bad"}', value: 1}
          - {labels: '{alertname="WindspreadSessionLost", fleet="just started"}', value: 1}

  - name: one site among many
    interval: 5m
    input_series:
      - {series: 'up{job="windspread"}', values: 1x84}
      - {series: 'windspread_site_coverage_ratio{fleet="bad", site="a", band="0.9"}', values: 0.6x84}
      - {series: 'windspread_site_scored_values{fleet="bad", site="a"}', values: 700x84}
      - {series: 'windspread_site_coverage_ratio{fleet="good", site="a", band="0.9"}', values: 0.84x84}
      - {series: 'windspread_site_scored_values{fleet="good", site="a"}', values: 700x84}
      - {series: 'windspread_site_coverage_ratio{fleet="new", site="a", band="0.9"}', values: 0.6x84}
      - {series: 'windspread_site_scored_values{fleet="new", site="a"}', values: 48x84}
    promql_expr_test:
      - {expr: *firing, eval_time: 7h, exp_samples: [{labels: '{alertname="WindspreadSiteCoverageOff", fleet="bad"}', value: 1}]}

  - name: a job that is not scraped at all
    interval: 5m
    input_series: [{series: 'up{job="other"}', values: 1x3}]
    promql_expr_test:
      - {expr: *firing, eval_time: 15m, exp_samples: [{labels: '{alertname="WindspreadDown"}', value: 1}]}

  - name: traffic
    interval: 5m
    input_series:
      - {series: 'up{job="windspread"}', values: 1x24}
      - {series: 'windspread_messages_total{fleet="bad", outcome="refused"}', values: 0x20 1x3}
      - {series: 'windspread_messages_total{fleet="mended", outcome="refused"}', values: 0 5x23}
      - {series: 'windspread_messages_total{fleet="good", outcome="accepted"}', values: 0+1x24}
      - {series: 'windspread_unsent_messages_total{instance="bad"}', values: 0x20 1x3}
      - {series: 'windspread_notices_total{fleet="bad", code="too_large"}', values: 0x20 1x3}
      - {series: 'windspread_notices_total{fleet="good", code="awaiting_model"}', values: 0+1x24}
      - {series: 'windspread_latency_seconds_bucket{instance="bad", stage="total", le="2.5"}', values: 0+1x24}
      - {series: 'windspread_latency_seconds_bucket{instance="bad", stage="total", le="10"}', values: 0+2x24}
      - {series: 'windspread_latency_seconds_bucket{instance="bad", stage="total", le="+Inf"}', values: 0+2x24}
      - {series: 'windspread_latency_seconds_bucket{instance="good", stage="total", le="2.5"}', values: 0+19x24}
      - {series: 'windspread_latency_seconds_bucket{instance="good", stage="total", le="10"}', values: 0+20x24}
      - {series: 'windspread_latency_seconds_bucket{instance="good", stage="total", le="+Inf"}', values: 0+20x24}
    promql_expr_test:
      - expr: *firing
        eval_time: 2h
        exp_samples:
          - {labels: '{alertname="WindspreadMessagesRefused", fleet="bad"}', value: 1}
          - {labels: '{alertname="WindspreadAnswersLost", instance="bad"}', value: 1}
          - {labels: '{alertname="WindspreadAnswersLost", fleet="bad"}', value: 1}
          - {labels: '{alertname="WindspreadLatencyHigh", instance="bad"}', value: 1}

  - name: feeds and refits over 30 hours
    interval: 5m
    input_series:
      - {series: 'up{job="windspread"}', values: 1x360}
      - {series: 'windspread_model_in_service{fleet="silent"}', values: 1x360}
      - {series: 'windspread_last_forecast_timestamp_seconds{fleet="silent"}', values: 0x360}
      - {series: 'windspread_model_in_service{fleet="never heard"}', values: 1x360}
      - {series: 'windspread_model_in_service{fleet="restarted"}', values: 1x360}
      - {series: 'windspread_last_forecast_timestamp_seconds{fleet="restarted"}', values: _x120 36000x10 stale}
      - {series: 'windspread_model_in_service{fleet="new"}', values: _x300 1x60}
      - {series: 'windspread_store_ok{fleet="silent"}', values: 1x360}
      - {series: 'windspread_last_actual_timestamp_seconds{fleet="silent"}', values: 0+300x270 81000x90}
      - {series: 'windspread_store_ok{fleet="good"}', values: 1x360}
      - {series: 'windspread_last_actual_timestamp_seconds{fleet="good"}', values: 0+300x360}
      - {series: 'windspread_refits_total{fleet="bad", outcome="refused"}', values: 0x240 1x120}
      - {series: 'windspread_refits_total{fleet="bad", outcome="accepted"}', values: 3x360}
      - {series: 'windspread_refits_total{fleet="retried", outcome="failed"}', values: 0x240 1x120}
      - {series: 'windspread_refits_total{fleet="retried", outcome="accepted"}', values: 0x250 1x110}
    promql_expr_test:
      - expr: *firing
        eval_time: 30h
        exp_samples:
          - {labels: '{alertname="WindspreadForecastsStale", fleet="silent"}', value: 1}
          - {labels: '{alertname="WindspreadForecastsStale", fleet="never heard"}', value: 1}
          - {labels: '{alertname="WindspreadActualsStale", fleet="silent"}', value: 1}
          - {labels: '{alertname="WindspreadRefitsRefused", fleet="bad"}', value: 1}

  - name: coverage over eight days
    interval: 1h
    input_series:
      - {series: 'windspread_scored_values_total{fleet="narrow", product="p"}', values: 0+10x192}
      - {series: 'windspread_covered_values_total{fleet="narrow", product="p", band="0.9"}', values: 0+7x192}
      - {series: 'windspread_scored_values_total{fleet="wide", product="p"}', values: 0+10x192}
      - {series: 'windspread_covered_values_total{fleet="wide", product="p", band="0.9"}', values: 0+10x192}
      - {series: 'windspread_scored_values_total{fleet="good", product="p"}', values: 0+10x192}
      - {series: 'windspread_covered_values_total{fleet="good", product="p", band="0.9"}', values: 0+9x192}
      - {series: 'windspread_covered_values_total{fleet="good", product="p", band="0.5"}', values: 0+5x192}
      - {series: 'windspread_scored_values_total{fleet="new", product="p"}', values: _x144 0+10x48}
      - {series: 'windspread_covered_values_total{fleet="new", product="p", band="0.9"}', values: _x144 0+5x48}
    alert_rule_test:
      - alertname: WindspreadCoverageOff
        eval_time: 8d
        exp_alerts:
          - exp_labels: {severity: warning, fleet: narrow, product: p}
            exp_annotations:
              summary: "narrow/p: the 90% band holds 70% of actuals"
              runbook_url: docs/runbook.md#coverage-off
          - exp_labels: {severity: warning, fleet: wide, product: p}
            exp_annotations:
              summary: "wide/p: the 90% band holds 100% of actuals"
              runbook_url: docs/runbook.md#coverage-off
