"""The settings of `intercept`, under which the listeners also serve as HTTPS_PROXY."""

from collections.abc import Iterator, Mapping
from importlib.util import find_spec

from proxy.config.context import FilePath
from proxy.config.upstream import Upstream
from proxy.syntax.problems import Mistake
from proxy.syntax.section import Section


class Intercept(Section):
    certs: FilePath

    def conflicts_with(
        self, upstreams: Mapping[str, Upstream], callers: Mapping[str, tuple[str, ...] | None]
    ) -> Iterator[Mistake]:
        """`callers` has each caller's `upstreams`. Places are given from the top of the config."""
        if not find_spec("cryptography"):
            yield ("intercept",), "needs the crypto extra: pip install cryptography"
        if not (by_host := upstreams_by_host(upstreams)):
            yield ("intercept",), "has no host to serve; give an upstream an https url, or hosts"
        for host, names in by_host.items():
            for caller, allowed in callers.items():
                reached = [name for name in names if allowed is None or name in allowed]
                if len(reached) > 1:
                    yield (
                        ("upstreams", reached[1]),
                        f"has the host {host}, as {reached[0]} does, and the caller {caller} may "
                        "use both; merge them, list their hosts, or set callers.*.upstreams",
                    )


def upstreams_by_host(upstreams: Mapping[str, Upstream]) -> dict[str, list[str]]:
    """A host that one upstream names is taken out of the defaults of the others."""
    named: dict[str, list[str]] = {}
    defaults: dict[str, list[str]] = {}
    for name, upstream in upstreams.items():
        for host in dict.fromkeys(filter(None, [upstream.https_host, *(upstream.hosts or ())])):
            named.setdefault(host, []).append(name)
        if upstream.hosts is None and upstream.https_host in upstream.scheme.hosts:
            for host in upstream.scheme.hosts:
                defaults.setdefault(host, []).append(name)
    return named | {host: names for host, names in defaults.items() if host not in named}
