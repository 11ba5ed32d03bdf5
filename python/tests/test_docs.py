"""Runs and lints every Python example in docs/python.md and docs/testing.md."""

import os
import re
import runpy
import shlex
import subprocess
import sys

import pytest

from bluebeam_token_broker import BrokerClient
from support import CLI, ROOT, consent, control

PAGES = "".join((ROOT / "docs" / name).read_text() for name in ("python.md", "testing.md"))
BLOCKS = re.findall(r"^```python\n(.*?)^```", PAGES, re.MULTILINE | re.DOTALL)
# The first line of each example is a comment with its file name.
EXAMPLES = {code.split()[1]: code for code in BLOCKS}
SCRIPTS = ["quickstart.py", "with_httpx.py"]


@pytest.fixture
def project(tmp_path):
    for name, code in EXAMPLES.items():
        (tmp_path / name).write_text(code)
    return tmp_path


def test_every_example_has_a_test():
    assert len(EXAMPLES) == len(BLOCKS)
    assert set(EXAMPLES) == {*SCRIPTS, "nightly.py", "connect.py", "conftest.py", "test_service.py"}


@pytest.mark.parametrize("name", SCRIPTS)
def test_the_scripts_print_the_users_email_address(stack, project, monkeypatch, capsys, name):
    consent(BrokerClient(stack).create_link("demo").url, "user@example.com")
    monkeypatch.setenv("BLUEBEAM_BROKER_URL", stack)
    runpy.run_path(str(project / name))
    assert capsys.readouterr().out == "user@example.com\n"


def test_the_web_app_connects_and_disconnects_a_user(stack, project, monkeypatch):
    monkeypatch.setenv("BLUEBEAM_BROKER_URL", stack)
    app = runpy.run_path(str(project / "connect.py"))
    assert app["status"]("7") == "not connected"
    assert app["finish"]("7", {"outcome": "access_denied"}) == "Bluebeam was not connected."
    assert app["finish"]("7", consent(app["start"]("7"), "seven@example.com")) == "Connected as seven@example.com."
    assert app["status"]("7") == "active"
    app["disconnect"]("7")
    assert app["status"]("7") == "not connected"


def test_the_nightly_job_names_a_user_who_must_reconnect(stack, project, monkeypatch, capsys):
    broker = BrokerClient(stack)
    consent(broker.create_link("acme.8").url, "eight@example.com")
    control(stack, "bluebeam", revoke="eight@example.com")
    control(stack, "advance", seconds=60)
    broker.check("acme.8")
    monkeypatch.setenv("BLUEBEAM_BROKER_URL", stack)
    runpy.run_path(str(project / "nightly.py"))
    assert capsys.readouterr().out == "acme.8 eight@example.com\n"


def test_a_services_own_tests_pass_against_the_local_stack(project):
    command = project / "bluebeam-broker"
    command.write_text(f'#!/bin/sh\ncd {shlex.quote(str(ROOT))} && exec {shlex.join(CLI)} "$@"\n')
    command.chmod(0o755)
    environment = {**os.environ, "PATH": f"{project}{os.pathsep}{os.environ['PATH']}"}
    run = subprocess.run([sys.executable, "-m", "pytest"], cwd=project, env=environment, capture_output=True, text=True)
    assert (run.returncode, "2 passed" in run.stdout) == (0, True), run.stdout


def test_the_examples_pass_ruff(project):
    command = [sys.executable, "-m", "ruff", "check", "--no-cache", "--config", ROOT / "python/pyproject.toml", "."]
    assert subprocess.run(command, cwd=project).returncode == 0
