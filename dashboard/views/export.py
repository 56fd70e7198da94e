"""Settle what is published, see what changed, and download it."""

from collections.abc import Callable
from functools import partial
from typing import Any

import streamlit as st

from dashboard import navigation
from dashboard.session import Session, current
from dashboard.widgets.fields import Fields
from dashboard.widgets.forms import grid
from dashboard.widgets.gallery import show_gallery
from dashboard.widgets.guards import pick_published, point_to_warnings, require_data, show_title
from dashboard.widgets.imprint import imprint_fold, kinds_of, show_preview
from dashboard.widgets.inputs.series import pick_series
from dashboard.widgets.inputs.table_files import add_period, ask_replace_or_add, list_files
from dashboard.widgets.messages import worded
from dashboard.widgets.models import benchmark
from dashboard.widgets.panels import lead, show_panel
from dashboard.widgets.safety import save_button
from dashboard.widgets.text import plain
from sae_core.analysis.description import Publish
from sae_core.answers.period import model_title
from sae_core.base.problems import InputError, count, listing
from sae_core.data.areas.data import AreaData
from sae_core.present.export.report import report
from sae_core.present.export.script import script
from sae_core.present.export.workbook import check_size, workbook
from sae_core.present.figures import estimates, published
from sae_core.present.figures.view import View
from sae_core.publish.publishing import Publication
from sae_core.publish.release import Release
from sae_core.workbench.downloads import estimates_csv, release_zip, stored_zip, tables_zip

_REVISE = {0: "None", 1: "The last", 2: "The last 2", 3: "The last 3", 12: "The last 12", "all": "All"}


def show() -> None:
    session = current()
    show_title(heading := st.empty(), "Export")
    if session.work.survey and ask_replace_or_add(session, session.work.survey, _survey_place(session)):
        return
    if session.work.survey and (stored := session.publishing.stored()):
        _as_published(session, stored)
        return
    data, status = require_data(session), st.container()
    _settings(session, data)
    preview = imprint_fold(session, data)
    if "after" in session.draft["publish"] and session.work.survey and data.rows.periods[0]:
        with st.expander("Add or correct a file", type="compact"):
            _survey_files(session, session.work.survey)
    with status:
        series = pick_series(session, with_indicator=False)
        try:
            if problem := session.work.why_unpublishable():
                st.error(worded(problem))
                return
            publication = session.jobs.publication()
        except InputError as error:  # the settings that mend it are below
            st.error(worded(error))
            return
        results = next(
            (fitted for fitted in publication.results.series if fitted.series == series),
            publication.results.series[0],
        )
        view = View(results, results.period)
        show_title(heading, "Export", None if publication.results.has_several else view)
        _finding(session, view, publication.release)
        for warning in publication.warnings:
            st.warning(plain(warning), icon=":material/warning:")
    show_preview(session, preview, publication.release)
    _downloads(session, publication, view)
    show_panel(published.revisions(publication.release))
    if publication.results.has_several:
        show_panel(published.table(publication.release, series.subgroup))
    if view.results.benchmarked:
        for panel in estimates.exhibits(view, view.published):
            show_panel(panel)


def _survey_place(session: Session) -> str:
    return "direct" if "direct" in session.draft else "microdata"


def _survey_files(session: Session, survey: dict[str, Any]) -> None:
    add_period(session, survey, _survey_place(session))
    if isinstance(survey["file"], list):
        list_files(session, survey, _survey_place(session))


def _as_published(session: Session, release: Release) -> None:
    """A vintage, with nothing fitted."""
    lead(f"This is the release{' for ' + release.period if release.period else ''}, as it was published.")
    if release.period and session.work.survey:
        add_period(session, session.work.survey, _survey_place(session))
    with st.container(horizontal=True, vertical_alignment="bottom"):
        _download(
            "Release", lambda: stored_zip(release, session.work), "release.zip", "The same files again."
        )
        navigation.link("Data", "Replace or correct a file")
    show_panel(published.table(release, pick_series(session, with_indicator=False).subgroup))


def _settings(session: Session, data: AreaData) -> None:
    publish = Fields(session.draft.setdefault("publish", {}), "publish")
    model, adjusted, suppress, last = st.columns(4)
    with model:
        pick_published(session)
    with adjusted:
        benchmark.pick_benchmark(session, data)
    with suppress:
        grid(publish, Publish, ["suppress"], lambda picks: [], across=1)
    if "total" in kinds_of(session):
        with last:
            publish.select(
                "round", "Round counts to", [10, 50, 100, 500, 1000], optional="As the errors support"
            )
    benchmark.show_details(session, data)
    if "after" in publish.values:
        with st.columns(4)[0]:
            publish.select("revise", "Published periods to revise", _REVISE, 0, _REVISE)


def _finding(session: Session, view: View, release: Release) -> None:
    model = view.results.made_from(view.published)
    if release.revisions:
        lead(release.revisions.finding)
        st.caption(plain(" ".join([*release.revisions.remarks, *release.exceptions])))
    else:
        advice = (
            ""
            if view.choice.model in (None, model)
            else f" The comparison recommends {model_title(view.choice.model)}."
        )
        lead(published.contents(release) + (advice if len(release.leads) == 1 else ""))
    for text in published.benchmark(release):
        st.caption(plain(text))
    for note in view.data.notes:
        if note.topic == "table":
            st.caption(plain(note.message))
    for alarm in published.alarms(release):
        st.error(plain(alarm), icon=":material/warning:")
    for flag in release.flags:
        st.warning(plain(flag), icon=":material/warning:")
    if unfinished := list(session.work.unfinished_models()):
        st.warning(plain(f"The files leave out {listing(unfinished)}, whose settings are not complete."))
    with st.container(horizontal=True):
        checks = [check for series in release.series for check in series.checks]
        if doubts := sum(check.verdict in ("Look", "Problem") for check in checks):
            label = f"{count(doubts, 'check')} to look at"
            st.page_link(navigation.page("Diagnostics"), label=label, icon=":material/warning:")
        point_to_warnings(view, model)


def _download(label: str, make: Callable[[], bytes | str], name: str, about: str, **options: Any) -> None:
    options.setdefault("on_click", "ignore")
    st.download_button(label, make, name, help=about, icon=":material/download:", **options)


def _downloads(session: Session, publication: Publication, view: View) -> None:
    results, analysis = publication.results, session.work.analysis()
    release, project, words = st.columns([1, 1, 2], vertical_alignment="center")
    with release:
        about, done = "A summary, tables, a map and a quality report.", partial(session.mark_done, "Export")
        _download(
            "Release",
            lambda: release_zip(publication),
            "release.zip",
            about,
            on_click=done,
            type="primary",
            width="stretch",
        )
    with project:
        save_button(session, "export project", "Project")
    words.caption("Publish only the folder “release”. The file beside it holds your data.")
    with st.expander("More downloads", type="compact"):
        with st.container(horizontal=True):
            _download(
                "Report",
                lambda: report(results),
                "report.html",
                "All the models, their checks and the notes.",
            )
            try:
                check_size(results)
                _download(
                    "Workbook", lambda: workbook(results), "results.xlsx", "All models' tables, for Excel."
                )
            except InputError as error:
                st.info(plain(str(error)))
            _download("Estimates (CSV)", lambda: estimates_csv(results), "estimates.csv", "Of every model.")
            _download("All tables (zip)", lambda: tables_zip(results), "tables.zip", "As CSV files.")
            _download(
                "Analysis file", analysis.to_toml, "analysis.toml", "The settings, for the command `sae run`."
            )
            _download("Python script", lambda: script(analysis), "analysis.py", "Repeats the run.")
        if Fields(session.choices, "export").widget(
            st.checkbox, "figures", "Figures", session.choices.get("figures", False)
        ):
            show_gallery(view)
