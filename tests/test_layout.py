import ast
import importlib
import re
import subprocess
import sys

import pytest

from helpers import ROOT
from streamcp.engine._read.names import USUAL
from streamcp_connectors.cli.arguments import ROLES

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


def test_the_connectors_use_only_public_names_of_the_library():
    used = set()
    for path in (ROOT / "connectors").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                used |= {(alias.name, None) for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                used |= {(node.module, alias.name) for alias in node.names}
    ours = {(module, name) for module, name in used if module.split(".")[0] == "streamcp"}
    assert ("streamcp.engine", "Engine") in ours
    for module, name in ours:
        assert "._" not in module
        assert name in (None, "__version__", *importlib.import_module(module).__all__)


def test_the_commands_help_has_the_names_that_are_found_unasked():
    for role, summary in ROLES.items():
        listed = re.search(r"\((.*)\)", summary)
        assert tuple(listed[1].split(", ") if listed else [role]) == USUAL[role]
