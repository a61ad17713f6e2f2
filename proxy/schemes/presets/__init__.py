"""The schemes that ship with the proxy, in the same YAML that users write."""

from pathlib import Path

from proxy.syntax.document import Tree, parse_shipped
from proxy.syntax.problems import suggest

_FOLDER = Path(__file__).parent
_PARTS = ".", "orders", "websocket"  # a preset is its files in these folders, one after the other


def names() -> list[str]:
    return sorted(file.stem for file in _FOLDER.glob("*.yaml"))


def source(name: str) -> str:
    if name not in names():
        raise ValueError(f"names no preset; {suggest(name, names())}")
    files = (_FOLDER / part / f"{name}.yaml" for part in _PARTS)
    return "".join(file.read_text("utf-8") for file in files if file.exists())


def extend(scheme: dict[str, Tree]) -> dict[str, Tree]:
    """The scheme laid over the preset that it `extends`, if any."""
    name = scheme.get("extends")
    if not isinstance(name, str):
        return scheme
    preset = extend(parse_shipped(source(name.strip()), name))
    if isinstance(scheme.get("message"), dict) and isinstance(preset.get("message"), str):
        preset["message"] = {"default": preset["message"]}
    return _merge(preset, scheme)


def _merge(base: dict[str, Tree], change: dict[str, Tree]) -> dict[str, Tree]:
    """Mappings merge, whatever the case of their keys; anything else replaces."""
    merged = dict(base)
    spellings = {key.lower(): key for key in base}
    for key, new in change.items():
        old = merged.pop(spellings.get(key.lower(), key), None)
        merged[key] = _merge(old, new) if isinstance(old, dict) and isinstance(new, dict) else new
    return merged
