"""A command that shares its work among forks gives what the Python API gives without them."""

import json
import subprocess
import sys

import pytest

import planner
from pipeline_models import cores
from tests.benchmarks.generate import write_network

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")

AS_IF_LARGE = """
import os, sys
from pipeline_models import cores
from planner.cli.main import main
from planner.cli import planning

cores.usable_cores = lambda: 2
os.register_at_fork(after_in_child=lambda: os.write(2, b"<fork>"))
read = planning._read_while_importing

def read_and_lower_the_thresholds(*arguments):
    case = read(*arguments)
    sys.modules["pipeline_models.defects.sites"].FEW_DEFECTS = 0
    sys.modules["planner.optimize.section_options"]._FEW_SECTIONS = 0
    sys.modules["planner.report.plan"]._FEW_ROWS = 0
    return case

planning._read_while_importing = read_and_lower_the_thresholds
main()
"""


def run(*arguments):
    command = [sys.executable, "-c", AS_IF_LARGE, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300)


def test_files_and_warnings_are_the_same(tmp_path, monkeypatch):
    case = write_network(tmp_path / "case", 30, 400, 0, {"plan": {"most_dig_sheets": 1}})
    done = run("plan", case, "--out", tmp_path / "forked", "--json")
    assert done.returncode == 0
    assert done.stderr.count("<fork>") >= 5
    assert done.stderr.count("Warning: dig_sheets.html: Only the first 1 of") == 1

    monkeypatch.setattr(cores, "may_fork", False)
    alone = planner.plan(case, out=tmp_path / "alone")
    assert json.loads(done.stdout) == json.loads(json.dumps(alone.summary))
    names = {file.name for file in (tmp_path / "alone").iterdir()}
    assert names == {file.name for file in (tmp_path / "forked").iterdir()}
    for name in names - {"plan.xlsx", ".planner-record"}:  # a workbook holds the time of day
        assert (tmp_path / "forked" / name).read_bytes() == (tmp_path / "alone" / name).read_bytes()


def test_a_bad_case_that_a_fork_reads_is_refused_once(tmp_path):
    case = write_network(tmp_path / "case", 30, 400)
    with (case / "sections.csv").open("a") as sections:
        sections.write((case / "sections.csv").read_text().splitlines()[1] + "\n")
    done = run("plan", case, "--out", tmp_path / "out")
    assert done.returncode == 2
    assert done.stderr.count("<fork>") == done.stderr.count("repeats row 2") == 1
    assert "Traceback" not in done.stderr
