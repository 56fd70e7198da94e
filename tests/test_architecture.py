"""Imports run one way, and a method is one module."""

import ast
import inspect
import sys
from collections import Counter

import pytest
from streamlit.testing.v1 import AppTest

import sae_core
import sae_core.estimators.published
from dashboard import internals
from dashboard.session import Session
from sae_core.analysis.check_settings import Checks
from sae_core.analysis.description import Publish, Questions
from sae_core.data.areas.smoothing_settings import Smoothing
from sae_core.data.tables.files import File
from sae_core.estimators.registry import methods
from sae_core.present.export.report import report
from sae_core.workbench import draft
from tests.support import ROOT, area_figures, statistics, whole

# Each part of sae_core may import only from those before it.
LAYERS = (
    "__version__ base data.tables data.survey data.areas data.geography data.joins estimators analysis "
    "checks answers publish present workbench api cli __init__"
)


def imports(package):
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                yield from (
                    (path.relative_to(ROOT).with_suffix("").parts, (prefix + name.name).split("."))
                    for name in node.names
                )


def layer(parts):
    return next(
        i for i, name in enumerate(LAYERS.split()) if f"{'.'.join(parts[1:])}.".startswith(f"{name}.")
    )


@pytest.mark.slow
def test_imports_run_one_way():
    for module, imported in imports("sae_core"):
        assert imported[0] not in ("streamlit", "dashboard"), module
        if imported[0] == "sae_core":
            assert layer(imported) <= layer(module), (module, imported)


def test_the_dashboard_has_no_statistics():
    packages = {imported[0] for _, imported in imports("dashboard")}
    assert "streamlit" in packages and not {"scipy", "statsmodels", "arviz_stats"} & packages


def test_the_draft_has_the_keys_of_an_analysis():
    for typed, settings in (
        (draft.Draft, sae_core.Analysis),
        (draft.SmoothingDraft, Smoothing),
        (draft.ChecksDraft, Checks),
        (draft.PublishDraft, Publish),
        (draft.QuestionsDraft, Questions),
    ):
        assert set(typed.__annotations__) == set(settings.model_fields)


def test_the_public_interface_is_small_and_documented():
    assert sae_core.__all__ == ["Analysis", "InputError", "Results", "fit", "run", "save"]
    assert all(inspect.getdoc(getattr(sae_core, name)) for name in sae_core.__all__)


@pytest.fixture
def new_method(tmp_path, monkeypatch):
    """The example of docs/architecture.md."""
    source = (
        (ROOT / "docs" / "architecture.md")
        .read_text(encoding="utf-8")
        .split("```python\n")[1]
        .split("```")[0]
    )
    (tmp_path / "toward_mean.py").write_text(source, encoding="utf-8")
    monkeypatch.setattr(
        sae_core.estimators.published, "__path__", [*sae_core.estimators.published.__path__, str(tmp_path)]
    )
    methods.cache_clear()
    yield
    methods.cache_clear()
    del sys.modules["sae_core.estimators.published.toward_mean"]


@pytest.mark.slow
def test_a_new_module_is_in_the_form_the_diagnostics_and_the_report(new_method):
    spec = {"file": "d", "area": ["area"], "estimate": "estimate", "se": "se"}
    session = Session(
        {"kind": "percent", "direct": spec, "checks": {"split": True}}, {"d": File("d", area_figures())}
    )
    page = AppTest.from_string(
        "from unittest import mock\nfrom dashboard.views import estimators\n"
        "with mock.patch('dashboard.navigation.link'): estimators.show()",
        default_timeout=60,
    )
    page.session_state["session"] = session
    page.run().selectbox(key="add.family").set_value("All methods, by paper").run()
    page.selectbox(key="add.method").set_value("Other: Toward the mean").run()
    next(button for button in page.button if button.label == "Add model").click().run()
    next(box for box in page.number_input if box.label == "Pull").set_value(0.25).run()
    assert not page.exception and session.work.models == [
        {"name": "Toward the mean", "method": "toward_mean", "pull": 0.25}
    ]
    results = sae_core.Results(session.work.workspace.run(session.work.analysis()))
    found = statistics(results, "Toward the mean")
    assert found["bias_slope"] == pytest.approx(1 / 0.75) and "split_rank" in found
    assert b"Pull: 0.25" in report(whole(results))


TABLE_METHOD = """
import numpy as np
from sae_core.base.settings import Settings
from sae_core.estimators.posterior.fit import Fit
from sae_core.estimators.method import Method

def fit(data, options, context):
    return Fit.from_mse(data.direct, data.variance, contains_direct=True)

def fit_table(members, options):
    mean = np.mean([member.data.direct for member in members], 0)
    return {m.series: Fit.from_mse(mean, m.data.variance, contains_direct=True) for m in members}

METHOD = Method("toward_mean", "One figure for all", "A toy.", "", Settings, fit, fit_table=fit_table)
"""


def test_a_method_for_a_whole_table_is_one_module(new_method, tmp_path):
    (tmp_path / "toward_mean.py").write_text(TABLE_METHOD, encoding="utf-8")
    table = area_figures()
    indicators = [{"name": name, "estimate": name, "se": "se"} for name in ("estimate", "truth")]
    results = sae_core.fit("toward_mean", table, kind="percent", indicator=indicators)
    for _, rows in results.estimates.query("model == 'toward_mean'").groupby("indicator"):
        assert list(rows["estimate"]) == pytest.approx(list((table["estimate"] + table["truth"]) / 2))
    assert b"One figure for all" in report(whole(results))


def test_a_bug_is_not_blamed_on_the_input(new_method, tmp_path, monkeypatch):
    broken = TABLE_METHOD.replace("data.direct, data.variance", "data.no_such_thing")
    (tmp_path / "toward_mean.py").write_text(broken, encoding="utf-8")
    with pytest.raises(Exception, match="our fault") as caught:
        sae_core.fit("toward_mean", area_figures(), kind="percent")
    assert not isinstance(caught.value, sae_core.InputError)
    monkeypatch.setenv("SAE_DEBUG", "1")
    with pytest.raises(AttributeError):
        sae_core.fit("toward_mean", area_figures(), kind="percent")


def source_nodes():
    for path in (*(ROOT / "sae_core").rglob("*.py"), *(ROOT / "dashboard").rglob("*.py")):
        yield from ((path, node) for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))))


@pytest.mark.slow
def test_no_variable_is_called_own_or_found():
    """They say where a value came from, and not what it is."""
    vague = {
        f"{path.relative_to(ROOT)}:{node.lineno}"
        for path, node in source_nodes()
        if isinstance(node, ast.Name | ast.arg)
        and (node.id if isinstance(node, ast.Name) else node.arg) in ("own", "found")
    }
    assert not vague, sorted(vague)


@pytest.mark.slow
def test_no_two_classes_share_a_name():
    """Except `Options`, which is what each method calls its settings."""
    names = Counter(node.name for _, node in source_nodes() if isinstance(node, ast.ClassDef))
    assert [name for name, times in names.items() if times > 1] == ["Options"]


def test_the_private_parts_of_streamlit_and_plotly_are_used_in_known_places():
    private = ("streamlit.runtime", "import runtime", "data-testid", "_fullLayout", "calcdata")
    users = {
        path.name
        for package in ("sae_core", "dashboard")
        for path in (ROOT / package).rglob("*.*")
        if path.suffix in (".py", ".js", ".css", ".html")
        and any(part in path.read_text(encoding="utf-8") for part in private)
    }
    assert users == {"internals.py", "style.css", "pointing.js"}


def test_the_app_goes_on_if_streamlit_moves_its_private_parts(monkeypatch):
    monkeypatch.delattr("streamlit.runtime.scriptrunner.get_script_run_ctx")
    monkeypatch.delattr("streamlit.runtime.exists")
    internals.forget_uploads([object()])
    assert (internals.this_tab(), internals.is_open("a tab")) == ("", True)
