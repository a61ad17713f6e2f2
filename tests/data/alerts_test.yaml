rule_files: [../../config/alerts.yaml]
tests:
  - name: nothing fires while all is well, and each alert when its series goes wrong
    interval: 1m
    input_series:
      - {series: 'signing_proxy_requests_total{outcome="answered"}', values: 0+9x30}
      - {series: 'signing_proxy_requests_total{outcome="unknown"}', values: 0x14 1x15}
      - {series: signing_proxy_auth_failures_total, values: 0x14 1x15}
      - {series: signing_proxy_clock_skew_seconds, values: 2x14 -90x15}
      - {series: signing_proxy_key_expiry_seconds, values: 9000000x14 86400x15}
      - {series: signing_proxy_audit_available, values: 1x14 0x15}
      - {series: signing_proxy_audit_backlog, values: 0x30}
      - {series: signing_proxy_config_stale, values: 0x14 1x15}
    promql_expr_test:
      - {expr: count(ALERTS), eval_time: 14m, exp_samples: []}
      - expr: count(ALERTS{alertstate="firing"})
        eval_time: 22m
        exp_samples: [{labels: "{}", value: 6}]
