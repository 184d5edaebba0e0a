groups:
  - name: streamcp
    rules:
      - alert: IntervalsUndercover
        expr: streamcp_alert{kind="coverage"} == 1
        for: 5m
        annotations:
          summary: "{{ $labels.series }}, {{ $labels.horizon }} ahead, misses more than chance allows"
      - alert: SomeIntervalsUndercover  # counts the series beyond --metrics-series too
        expr: streamcp_all_alerts_active{kind="coverage"} > 0
        for: 15m
      - alert: ActualsMeetNoForecast
        expr: streamcp_all_alerts_active{kind="unmatched"} > 0
        for: 15m
      - alert: SeriesSilent
        expr: time() - streamcp_last_event_timestamp_seconds > 7200
      - alert: InputsRejected
        expr: increase(streamcp_all_rejected_total[10m]) > 0
      - alert: FallingBehind
        expr: sum(streamcp_consumer_lag) > 100000
        for: 10m
      - alert: BrokerAway
        expr: streamcp_source_up == 0
        for: 2m
