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
