"""The manual's examples run, and it leaves no setting out."""

import doctest
import os
import re
import runpy
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

import sae_core
from sae_core.base.settings import nested_settings
from sae_core.cli import main
from sae_core.estimators.registry import methods
from tests.support import ROOT, area_figures, inner, read, run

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


def shell(line):
    """The few commands that the guides use."""
    command, *arguments = shlex.split(line)
    if command == "sae":
        outcome = CliRunner().invoke(main, arguments, catch_exceptions=False)
        assert outcome.exit_code == 0, outcome.output
    else:
        {"cd": os.chdir, "cp": shutil.copy}[command](*arguments)


@pytest.mark.parametrize(
    "page", [name for name, text in DOCS.items() if re.search(r"```(toml|sh\nsae )", text)]
)
def test_a_page_can_be_followed_from_top_to_bottom(page, checkout):
    unused = []
    for language, code in re.findall(r"```(toml|sh)\n(.*?)```", DOCS[page], re.DOTALL):
        if language == "sh":
            for line in code.splitlines():
                shell(line)
            unused.clear()
        else:
            unused.append(path := Path(re.match(r"# (?:Save as|Add to the end of) (\S+)", code)[1]))
            with path.open("a", encoding="utf-8") as file:
                file.write(code)
    for path in unused:
        shell(f"sae run {path} --out results")
    if page == "monthly-table.md":
        assert set(read("results/release/revisions.csv")["period"]) == {"2025-02"}
        assert len(list(Path("results/earlier").iterdir())) == 1


def test_the_reference_is_that_of_the_docstrings_and_its_examples_run(checkout):
    script, page = runpy.run_path(str(ROOT / "docs" / "make_reference.py")), DOCS["python-reference.md"]
    assert page == script["reference"]() and sorted(script["NAMES"]) == sae_core.__all__
    spoilt = DOCS["methods.md"].replace("| `intercept` |", "| `level` |")
    assert spoilt != DOCS["methods.md"] == script["with_priors"](spoilt)
    os.chdir("assets/examples/districts")
    examples = "".join(re.findall(r"```pycon\n(.*?)```", page, re.DOTALL))
    test = doctest.DocTestParser().get_doctest(examples, {"sae_core": sae_core, "pd": pd}, "reference", "", 0)
    failed, tried = doctest.DocTestRunner().run(test)
    assert not failed and tried >= len(sae_core.__all__)


def keys(settings):
    for name, field in settings.model_fields.items():
        yield field.alias or name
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


def test_links_lead_to_a_page_and_a_heading():
    def anchors(path):
        headings = re.findall(r"(?m)^#+ (.*)", path.read_text(encoding="utf-8"))
        return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]

    for page in (ROOT / "README.md", *(ROOT / "docs" / name for name in DOCS)):
        for file, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text(encoding="utf-8")):
            target = page.parent / file if file else page
            assert target.exists() and (not anchor or anchor in anchors(target)), (page.name, file, anchor)
