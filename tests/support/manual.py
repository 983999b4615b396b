"""Runs the code that the manual shows."""

import re

from tof_restir.tof_restir_addon.system.folders import ROOT


def run_page(name):
    """Its Python blocks, in the current folder. Returns their variables."""
    names = {}
    exec("\n".join(re.findall(r"(?s)```python\n(.*?)```", (ROOT / "docs" / name).read_text(encoding="utf-8"))), names)
    return names
