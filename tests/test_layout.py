import ast
import subprocess
import sys

import pytest

from helpers import ROOT

OUTSIDE = {"streamcp_connectors", "kafka", "socket", "subprocess", "rich", "starlette", "argparse"}


def test_the_library_imports_nothing_that_touches_the_outside():
    imported = set()
    for path in (ROOT / "streamcp").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.split(".")[0])
    assert "numba" in imported and not imported & OUTSIDE


@pytest.mark.parametrize(
    ("module", "unwanted"),
    [("streamcp", {"river", "kafka"}), ("streamcp_connectors.cli", {"numpy", "numba"})],
)
def test_imports_are_light(module, unwanted):
    code = f"import sys, {module}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert module in loaded and not unwanted & set(loaded)
