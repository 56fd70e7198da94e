"""The app as a user gets it: installed outside the checkout."""

import os
import subprocess
import sys

from tests.browser.driver import App, serve
from tests.support import ROOT, require


def test_an_example_runs_after_installing(browser, tmp_path):
    """From git, pip builds a wheel of the committed files alone."""
    require((ROOT / ".git").exists(), "needs a git checkout")
    pip, package = [sys.executable, "-m", "pip", "--quiet"], f"git+{ROOT.as_uri()}"
    site = tmp_path / "site"
    subprocess.run(
        [*pip, "install", "--no-deps", "--no-build-isolation", "--target", site, package], check=True
    )
    assert {path.name for path in site.iterdir() if "dist-info" not in path.name} == {
        "bin",
        "dashboard",
        "sae_core",
    }
    environment = os.environ | {"PYTHONPATH": str(site)}
    with serve([sys.executable, site / "bin" / "sae-dashboard"], tmp_path, environment) as url:
        app = App(browser, url)
        app.click("Sixty districts")
        app.sees("gives a figure for 60 areas")
        app.context.close()
