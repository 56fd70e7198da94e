"""The quick tests and the reference cases, in an environment with the lowest versions that we allow."""

import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

from tests.support import ROOT


def lowest_versions():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    return [need.split(",")[0].replace(">=", "==") for need in project["dependencies"]]


def study():
    """Pytest's report. Old libraries warn of each other, so warnings do not count as errors here."""
    with tempfile.TemporaryDirectory() as folder:
        venv.create(folder, with_pip=True)
        python = Path(folder, "Scripts" if sys.platform == "win32" else "bin", "python")
        install = ["pip", "install", "--quiet", "--no-compile", "-e", ".[test]", *lowest_versions()]
        subprocess.run([python, "-m", *install], cwd=ROOT, check=True)
        chosen = ["-k", "not slow or test_reference or test_examples or formats"]
        tests = [python, "-m", "pytest", "-q", "--tb=short", "-n", "2", "-W", "ignore", *chosen]
        return subprocess.run(tests, cwd=ROOT, capture_output=True, text=True).stdout
