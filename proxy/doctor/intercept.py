"""What can be said of `intercept` without a running proxy. Nothing is written."""

import time
from collections.abc import Iterator

from proxy.config.intercept import Intercept
from proxy.config.model import Config
from proxy.doctor.finding import Finding


def diagnose_intercept(config: Config, intercept: Intercept) -> Iterator[Finding]:
    from proxy.intercept import certificates

    for name in config.upstreams:
        hosts = [host for host, names in config.intercepted.items() if name in names]
        yield Finding(f"hosts of {name}", "ok" if hosts else "skip", ", ".join(hosts) or "none")
    try:
        certificate = certificates.read(intercept.certs)
    except OSError as error:
        yield Finding("certificate", "skip", f"cannot read {intercept.certs}: {error.strerror}")
        return
    if certificate is None:
        yield Finding("certificate", "skip", f"the first start makes it in {intercept.certs}")
        return
    ends = f"ends on {time.strftime('%Y-%m-%d', time.gmtime(certificate.ends))}"
    if reason := certificates.why_replace(certificate, config.intercepted):
        fix = "restart the proxy, which replaces it, and then the callers"
        yield Finding("certificate", "warn", f"{ends}, and {reason}", fix)
    else:
        yield Finding("certificate", "ok", ends)
