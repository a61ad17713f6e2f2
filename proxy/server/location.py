"""A redirect, reworded so that following it through the proxy reaches the same upstream."""

from urllib.parse import urljoin, urlsplit

from proxy.access import target
from proxy.config.upstream import OWN_PREFIX
from proxy.errors import Failure
from proxy.pipeline.snapshot import ConfigSnapshot, Route

_DEFAULT_PORTS = {"http": ":80", "https": ":443"}


def relocate(location: str, asked_path: str, route: Route, snapshot: ConfigSnapshot) -> str:
    settings = route.settings
    asked = f"{settings.url.scheme}://{settings.host}{settings.base_path}{asked_path}"
    try:
        whole = urljoin(asked, location)
        if _origin(whole) not in (_origin(asked), _origin(str(settings.url))):
            return location
    except ValueError:
        return location
    place = urlsplit(whole)
    path = place.path or "/"
    if f"{path}/".startswith(f"{settings.base_path}/"):
        here = settings.prefix + path.removeprefix(settings.base_path) or "/"
        if _leads_back(here, route, snapshot):
            return place._replace(scheme="", netloc="", path=here).geturl()
    return whole  # the proxy has no path for it, so the caller goes there itself, unsigned


def _origin(url: str) -> tuple[str, str]:
    place = urlsplit(url)
    return place.scheme, place.netloc.lower().removesuffix(_DEFAULT_PORTS.get(place.scheme, ""))


def _leads_back(path: str, route: Route, snapshot: ConfigSnapshot) -> bool:
    if path.startswith(("//", f"{OWN_PREFIX}/")):
        return False
    try:
        target.split(path)  # a client would resolve dot segments, and leave the prefix
        return snapshot.route_at(path)[0] is route
    except Failure:
        return False
