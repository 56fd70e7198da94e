"""The app as a user gets it: installed outside the checkout."""

import os
import subprocess
import sys

from hatchling.builders.wheel import WheelBuilder

from tests.browser.driver import App, serve
from tests.support import ROOT, require


def installed(package, site):
    """The files that it puts there."""
    pip = [sys.executable, "-m", "pip", "--quiet", "install", "--no-deps", "--no-compile"]
    subprocess.run([*pip, "--no-build-isolation", "--target", site, package], check=True)
    return {path.relative_to(site) for path in site.rglob("*")}


def test_an_example_runs_after_installing(browser, tmp_path):
    """From a wheel of the checkout, and from git, where pip sees the committed files alone."""
    require((ROOT / ".git").exists(), "needs a git checkout")
    site = tmp_path / "site"
    from_git = installed(f"git+{ROOT.as_uri()}", site)
    wheel = next(WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"]))
    assert from_git <= installed(wheel, tmp_path / "from wheel")
    assert len(list(site.glob("sae_core/publish/languages/*.po"))) == 5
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
