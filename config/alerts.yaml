groups:
  - name: signing-proxy
    rules:
      - alert: SigningProxyOutcomeUnknown
        expr: increase(signing_proxy_requests_total{outcome=~"unknown|cut_short"}[10m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "A request to {{ $labels.upstream }} may have been carried out; see audit summary"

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
