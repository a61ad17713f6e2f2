groups:
  - name: signing-proxy
    rules:
      - alert: SigningProxyOutcomeUnknown
        expr: increase(signing_proxy_in_doubt_total[10m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "A request to {{ $labels.upstream }} may have been carried out; see audit summary"

      # A killed proxy counts nothing, so these two stand in for the alert above.
      - alert: SigningProxyDown
        expr: up == 0 and on (job, instance) last_over_time(signing_proxy_audit_available[1d])
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The proxy does not answer; audit summary lists the orders that were under way

      - alert: SigningProxyRestarted
        expr: >-
          changes(process_start_time_seconds[10m]) > 0
          and on (job, instance) signing_proxy_audit_available
        labels: {severity: warning}
        annotations:
          summary: The proxy restarted; if it was killed, audit summary lists what was under way

      - alert: SigningProxyUpstreamDown
        expr: signing_proxy_upstream_reachable == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.upstream }} cannot be reached; run doctor"

      # More than half of the requests that were sent got a 5xx, or no answer.
      - alert: SigningProxyUpstreamFailing
        expr: >-
          sum without (status, error) (
            rate(signing_proxy_responses_total{status=~"5.."}[5m])
            or rate(signing_proxy_errors_total{error=~"upstream_timeout|upstream_broken"}[5m])
          ) > sum without (status) (rate(signing_proxy_responses_total{status!~"5.."}[5m]))
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.upstream }} fails most requests"

      - alert: SigningProxyHalted
        expr: signing_proxy_halted == 1
        labels: {severity: critical}
        annotations:
          summary: "Orders to {{ $labels.upstream }} are halted; signing-proxy status says why"

      - alert: SigningProxyStateFailing
        expr: >-
          signing_proxy_state_available == 0
          or increase(signing_proxy_errors_total{error="state_unavailable"}[2m]) > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The state store fails, so orders are refused

      - alert: SigningProxyBudgetNearlySpent
        expr: signing_proxy_budget_used > 0.9 * signing_proxy_budget_max
        labels: {severity: warning}
        annotations:
          # The budget of risk covers all upstreams, so it has no upstream label.
          summary: >-
            {{ if $labels.upstream }}The budget of guard {{ $labels.guard }} at
            {{ $labels.upstream }}{{ else }}risk.budget{{ end }} has under a tenth left

      - alert: SigningProxyRateLimitNotShared
        expr: signing_proxy_rate_limit_shared == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Redis fails, so each replica sends {{ $labels.upstream }} the whole rate"

      - alert: SigningProxyAuthenticationFailing
        expr: increase(signing_proxy_auth_failures_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.upstream }} refused {{ $labels.key }} with {{ $labels.code }}; run doctor"

      # For the Taker API's window of 5 minutes. Lower it for a vendor with a narrower one.
      - alert: SigningProxyClockSkew
        expr: abs(signing_proxy_clock_skew_seconds) > 30
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The clock differs from {{ $labels.upstream }}'s; check NTP"

      - alert: SigningProxyKeyExpiring
        expr: signing_proxy_key_expiry_seconds < 14 * 86400
        labels: {severity: warning}
        annotations:
          summary: "Rotate key {{ $labels.key }} of {{ $labels.upstream }}"

      # A start makes a new certificate once fewer than 30 days are left.
      - alert: SigningProxyCertificateExpiring
        expr: signing_proxy_certificate_expiry_seconds < 30 * 86400
        labels: {severity: warning}
        annotations:
          summary: The certificate of intercept ends soon; restart the proxy, then its callers

      - alert: SigningProxyAuditFailing
        expr: signing_proxy_audit_available == 0 or signing_proxy_audit_backlog > 1000
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The audit log cannot be written or is falling behind; signing stops with it

      - alert: SigningProxyReloadFailing
        expr: signing_proxy_config_stale == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The config on disk is broken, and a restart would fail
