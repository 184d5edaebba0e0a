"""The examples in the manual and in examples/ run."""

import importlib
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from helpers import ROOT
from processes import Process, fetch, wait_for

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SET_UP = ("make ", "source ")
SCRIPTS = {
    "feedback_shift": ["5"],
    "monitor_own_loop": ["0"],
    "paper_airfoil": ["airfoil.csv", "2"],
    "paper_elec2": ["elec2.csv"],
    "paper_simulations": ["1"],
}


def marked(page):
    return pytest.param(page, id=page.stem, marks=[pytest.mark.xdist_group("kafka")] * (page.stem == "kafka"))


@pytest.mark.parametrize("page", list(map(marked, PAGES)))
def test_a_page_runs_and_its_links_lead_somewhere(page, request, tmp_path, monkeypatch):
    text, names = page.read_text(), {}
    if page.stem == "kafka":
        text = text.replace("127.0.0.1:9092", request.getfixturevalue("broker").address)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    Path("examples").symlink_to(ROOT / "examples")
    for language, code in re.findall(r"^```(python|sh)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if language == "python":
            exec(code, names)
        for line in code.splitlines() if language == "sh" else ():
            if line.startswith("streamcp monitor"):
                with Process(*shlex.split(line)[1:], "--port", 0) as monitor:
                    wait_for(
                        lambda url=monitor.url: fetch(url + "api/overview")["series"] == 2, "both series"
                    )
            elif not line.startswith(SET_UP):
                subprocess.run(line, shell=True, check=True, timeout=120)
    for path, anchor in re.findall(r"\]\(([\w./]*)#?([\w-]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or f"# {anchor.replace('-', ' ')}\n" in target.read_text().lower()
    assert all((ROOT / path).exists() for path in re.findall(r"`((?:examples|tests)/[\w./]*)`", text))


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.stem)
def test_an_example_runs(script, tmp_path):
    made_up = np.random.default_rng(0).uniform(1, 2, size=(1503, 6))
    header = "time,nswprice,nswdemand,vicprice,vicdemand,transfer"
    for name, rows in (("airfoil.csv", made_up), ("elec2.csv", made_up[:150])):
        np.savetxt(tmp_path / name, rows, delimiter=",", header=header, comments="")
    command = [sys.executable, script, *SCRIPTS.get(script.stem, ())]
    printed = subprocess.check_output(command, cwd=tmp_path, text=True, timeout=180)
    assert printed.strip() and "nan" not in printed


@pytest.mark.parametrize("module", ["", ".engine", ".river", ".unified", ".bounds"])
def test_the_reference_has_every_public_name(module):
    named = set(re.findall(r"`(\w+)", (ROOT / "docs/python.md").read_text()))
    assert set(importlib.import_module(f"streamcp{module}").__all__) <= named
