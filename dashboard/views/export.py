"""Benchmark, and download the results and the project."""

from collections.abc import Callable
from functools import partial

import streamlit as st

from dashboard import navigation
from dashboard.fitting import EVERYTHING, STUDIES
from dashboard.session import Session, current
from dashboard.widgets.fields import Fields
from dashboard.widgets.forms import grid
from dashboard.widgets.gallery import show_gallery
from dashboard.widgets.guards import pick_published, point_to_warnings, require_results, show_title
from dashboard.widgets.panels import lead, section, show_notes, show_panel
from dashboard.widgets.text import plain
from sae_core.base.problems import InputError, count, listing
from sae_core.workbench.downloads import (
    check_size,
    estimates_csv,
    release_zip,
    report,
    script,
    tables_zip,
    workbook,
)
from sae_core.workbench.forms import Analysis, Publish, choices_for, find_method
from sae_core.workbench.panels import DIRECT, View, checklist, compare, estimates, model_title


def show() -> None:
    session = current()
    show_title(heading := st.empty(), "Export")
    results = require_results(session, models=False, studies=STUDIES)
    view, status = View(results, results.period), st.container()
    show_title(heading, "Export", view)
    publish = Fields(session.draft.setdefault("publish", {}), "publish")
    model, suppress, title, credit = st.columns(4)
    with model:
        pick_published(session, view)
    with suppress:
        grid(publish, Publish, ["suppress"], lambda picks: [], across=1)
    with title:
        grid(Fields(session.draft), Analysis, ["title"], lambda picks: [], across=1)
    with credit:
        grid(Fields(session.draft), Analysis, ["credit"], lambda picks: [], across=1)
    with status:
        if problem := session.work.why_unpublishable():
            st.error(plain(problem))

            return
        if view.intended != view.published:
            st.error(plain(f"{view.intended} failed: {results.failures[view.intended]}"))
        advice = (
            ""
            if view.choice.model in (None, view.published)
            else f" The comparison recommends {model_title(view.choice.model)}."
        )
        hidden = int(view.suppressed(view.published).sum())
        less = f", less those of {count(hidden, 'suppressed area')}" if hidden else ""
        lead(f"The release has the figures of {model_title(view.published)}{less}.{advice}")
        with st.container(horizontal=True):
            checks = checklist(view, view.published) if view.published != DIRECT else []
            if doubts := sum(check.verdict in ("Look", "Problem") for check in checks):
                st.page_link(
                    navigation.page("Diagnostics"),
                    label=f"{count(doubts, 'check')} to look at",
                    icon=":material/warning:",
                )
            point_to_warnings(view, view.published)
    section(session, "export", {"Downloads": _downloads, "Benchmark": _benchmark, "Figures": _figures})(
        session, view
    )


def _download(
    label: str, make: Callable[[], bytes | str], name: str, about: str, done: Callable[[], None] | None = None
) -> None:
    button, words = st.columns([2, 5], vertical_alignment="center")
    button.download_button(
        label,
        make,
        name,
        on_click=done or "ignore",
        icon=":material/download:",
        type="primary" if done else "secondary",
        width="stretch",
    )
    words.caption(about)


def _downloads(session: Session, view: View) -> None:
    results, analysis = session.jobs.results(EVERYTHING), session.work.analysis()
    about = "For your website: a summary, tables, a map, files for a GIS and the technical annex."
    _download(
        "Release folder (zip)",
        lambda: release_zip(results),
        "release.zip",
        about,
        partial(session.mark_done, "Export"),
    )
    if results.has_several:
        show_panel(compare.all_series(results))
    st.subheader("For your own work", anchor=False)
    _download(
        "Report",
        lambda: report(results),
        "report.html",
        "The technical annex alone: models, checks and notes.",
    )
    try:
        check_size(results)
        about = "For Excel: the table to publish, all models' tables, and what each column means."
        _download("Workbook", lambda: workbook(results), "results.xlsx", about)
    except InputError as error:
        st.info(plain(str(error)))
    about = "Every model's estimates, at full precision."
    _download("Estimates (CSV)", lambda: estimates_csv(results), "estimates.csv", about)
    about = "Estimates, groups of areas, parameters, diagnostics and notes, as CSV files."
    _download("All tables (zip)", lambda: tables_zip(results), "tables.zip", about)
    _download(
        "Analysis file", analysis.to_toml, "analysis.toml", "The settings alone, for the command `sae run`."
    )
    _download(
        "Python script", lambda: script(analysis), "analysis.py", "Repeats the run, beside the data files."
    )
    if unfinished := list(session.work.unfinished_models()):
        st.warning(plain(f"These files leave out {listing(unfinished)}, whose settings are not complete."))


def _benchmark(session: Session, view: View) -> None:
    method = find_method("benchmark")
    models = {model["name"]: model for model in session.work.models}
    if models.get(view.published, {}).get("method") == method.name:
        st.info(
            "This model is benchmarked to the margins below. To supply your own, edit it under Estimators."
        )
        show_notes(view.fits[view.published].notes)
        for panel in estimates.exhibits(view, view.published):
            show_panel(panel)
        return
    st.caption(f"{method.summary} The result is a new model, and becomes the one to publish.")
    fields = Fields(
        session.choices.setdefault("benchmark", {"groups": list(view.data.groups)[:1]}), "benchmark"
    )
    left, middle, right = st.columns(3, vertical_alignment="bottom")
    with left:
        groups = fields.several(
            "groups", "Add up within", choices_for(view.data)("groups"), placeholder="All areas together"
        )
    with middle:
        names = ["adjustment", *(["add_up"] if view.results.analysis.subgroups else [])]
        grid(fields, method.options, names, lambda picks: [], across=1)

    def add() -> None:
        session.choices.pop("model", None)
        options = {"model": view.published, "margins": [{"group": group} for group in groups]}
        session.models.add(
            method,
            options | {key: fields.values[key] for key in names if key in fields.values},
            f"{model_title(view.published)}, benchmarked",
        )
        session.draft["publish"]["model"] = session.work.models[-1]["name"]

    right.button("Benchmark to the survey", type="primary", on_click=add, width="stretch")


def _figures(session: Session, view: View) -> None:
    show_gallery(view)
