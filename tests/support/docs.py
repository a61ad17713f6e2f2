import re

from tests.support.proxies import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)


def variables_of(text):
    """A different value for each ${NAME}."""
    return {name: f"value-of-{name}" for name in re.findall(r"\$\{(\w+)\}", text)}
