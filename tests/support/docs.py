import re

from tests.support.proxies import ROOT
from tests.support.schemes import pem

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language, under=None):
    text = (ROOT / page).read_text()
    if under:
        text = text.partition(f"\n## {under}\n")[2].partition("\n## ")[0]
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.M | re.S)


def variables_of(text):
    """A different value for each ${NAME}, and a real key where the name asks for one."""
    names = re.findall(r"\$\{(\w+)\}", text)
    return {n: pem("ed25519") if n.endswith("_PRIVATE_KEY") else f"value-of-{n}" for n in names}
