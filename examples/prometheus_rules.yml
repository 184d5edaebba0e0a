groups:
  # One alert for a series, however many of its horizons are struck.
  - name: streamcp-series
    rules:
      - alert: ActualsOverdue
        expr: max by (series) (streamcp_alert{kind="overdue"}) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.series }} gets forecasts, and no actuals"
      - alert: SeriesSilent
        expr: max by (series) (streamcp_alert{kind="silent"}) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.series }} has stopped, or its forecasts have"
      - alert: SeriesStuck
        expr: max by (series) (streamcp_alert{kind="stuck"}) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.series }} has forecasts or actuals that no longer move"
      - alert: SeriesDegraded
        expr: max by (series) (streamcp_alert{kind="degraded"}) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.series }} has errors or widths far above their usual size"
      - alert: IntervalsUndercover
        expr: max by (series) (streamcp_alert{kind="coverage"}) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.series }} misses more than chance allows"
      - alert: ErrorsDrift
        expr: max by (series) (streamcp_alert{kind="drift"}) == 1
        for: 5m
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.series }} has errors that have changed in size"
      - alert: ActualsMeetNoForecast
        expr: max by (series) (streamcp_alert{kind="unmatched"}) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.series }} has actuals that meet no forecast"
      - alert: ModelFailing
        expr: max by (series) (streamcp_alert{kind="model"}) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.series }} has a model that fails"
  # These count the series beyond --metrics-series too.
  - name: streamcp-whole
    rules:
      - alert: SomeSeriesBroken
        expr: streamcp_all_alerts_active{kind!="drift"} > 0 and on (instance) streamcp_tracks_unlabelled > 0
        for: 15m
      - alert: SeriesEvicted
        expr: increase(streamcp_all_alerts_total{kind="evicted"}[1h]) > 0
      - alert: IntervalsUnbounded
        expr: streamcp_all_unbounded > 0
        for: 1d
      - alert: InputStopped
        expr: streamcp_input_stopped == 1
        for: 5m
      - alert: InputsRejected
        expr: increase(streamcp_all_rejected_total[10m]) > 0
      - alert: FallingBehind
        expr: sum(streamcp_consumer_lag) > 100000
        for: 10m
      - alert: PartitionStuck
        expr: streamcp_partition_stuck == 1
        for: 2m
      - alert: BrokerAway
        expr: streamcp_source_up == 0
        for: 2m
