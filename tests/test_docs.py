"""The manual's examples run, and it leaves no setting out."""

import re
import shutil

import pytest

import sae_core
from sae_core.base.settings import nested_settings
from sae_core.estimators.methods import methods
from tests.support import ROOT, area_figures, inner, run

DIRECT = {"file": "d", "area": "area", "estimate": "estimate", "se": "se"}
DOCS = {path.name: path.read_text(encoding="utf-8") for path in sorted((ROOT / "docs").glob("*.md"))}


def blocks(language):
    return [
        pytest.param(code, id=f"{name} {number}")
        for name, text in DOCS.items()
        for number, code in enumerate(re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL), start=1)
    ]


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "assets", tmp_path / "assets")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("code", blocks("python"))
def test_python_example(code, checkout):
    names = {}
    exec(code, names)
    if "METHOD" in names:
        results = run({"d": area_figures()}, kind="percent", direct=DIRECT)
        found = names["fit"](inner(results).data, names["Options"](), None).estimate
        assert found.std() == pytest.approx(results.estimates["estimate"].std(ddof=0) / 2)
    else:
        assert names["results"].estimates["se"].count() > 60


@pytest.mark.parametrize("code", blocks("toml"))
def test_analysis_file(code, checkout):
    path = checkout / re.match(r"# Beside the files in (\S+)", code)[1] / "own.toml"
    path.write_text(code, encoding="utf-8")
    assert "error" not in set(sae_core.run(path).notes["severity"])


def keys(settings):
    for name, field in settings.model_fields.items():
        yield name
        for nested in nested_settings(field.annotation):
            yield from keys(nested)


def test_every_key_and_option_is_documented():
    assert [
        key for key in keys(sae_core.Analysis) if not re.search(rf"`\[*{key}\b", DOCS["analysis-file.md"])
    ] == []
    sections = {part.split("`")[0]: part for part in DOCS["methods.md"].split("\n## `")[1:]}
    assert set(sections) == set(methods())
    for name, method in methods().items():
        assert [
            key for key in keys(method.options) if not re.search(rf"`[^`]*\b{key}\b", sections[name])
        ] == [], name


def test_links_lead_somewhere():
    pages = {ROOT / "docs" / name: text for name, text in DOCS.items()}
    pages[ROOT / "README.md"] = (ROOT / "README.md").read_text(encoding="utf-8")
    for path, text in pages.items():
        assert [
            link for link in re.findall(r"\]\(([\w./-]+)", text) if not (path.parent / link).exists()
        ] == []
