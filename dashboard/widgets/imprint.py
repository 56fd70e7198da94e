"""The fold on Export for a release's title, language, office and labels."""

import datetime
from functools import partial
from typing import Any

import streamlit as st

from dashboard.session import Session
from dashboard.widgets.fields import Fields, bound
from dashboard.widgets.forms import show_setting
from dashboard.widgets.text import plain
from dashboard.widgets.uploads import uploader
from sae_core.analysis.description import Analysis, Publish
from sae_core.analysis.language_codes import other_languages
from sae_core.analysis.office_settings import CONCEPTS, Office
from sae_core.data.areas.data import AreaData
from sae_core.present.release.files import preview
from sae_core.publish.release import Release
from sae_core.publish.wording_file import starting_wording

_LEVELS = {0.95: "95%", 0.9: "90%"}
_MOST_CODES, _ACROSS = 60, 4


def kinds_of(session: Session) -> set[str | None]:
    return {entry.get("kind", session.draft.get("kind")) for entry in session.draft.get("indicator") or [{}]}


def imprint_fold(session: Session, data: AreaData) -> Any:
    """Returns the place for the preview, or None while the fold is shut."""
    fold = st.expander("Title, language, office and labels", type="compact", key="imprint", on_change="rerun")
    if not fold.open:
        return None
    with fold:
        publish = Fields(session.draft.setdefault("publish", {}), "publish")
        tabs = st.tabs(["Title", "Language", "Office", "Labels", "Quality report"])
        with tabs[0]:
            _title(session, publish, data)
        for tab, show in zip(tabs[1:], (_language, _office, _labels, _concepts)):
            with tab:
                show(session, publish)
        return st.container()


def show_preview(session: Session, place: Any, release: Release) -> None:
    if place is not None:
        place.caption(
            "Preview of the summary, without its map. The next release keeps all of this but the date."
        )
        place.iframe(session.work.memory.recall(release, lambda: preview(release).decode()), height=460)


def _title(session: Session, publish: Fields, data: AreaData) -> None:
    title, credit, decimals = st.columns(3)
    for cell, name in ((title, "title"), (credit, "credit")):
        with cell:
            show_setting(Fields(session.draft), name, Analysis.model_fields[name], lambda picks: [])
    if kinds_of(session) != {"total"}:
        with decimals:
            show_setting(publish, "decimals", Publish.model_fields["decimals"], lambda picks: [])
    if "after" in publish.values:
        st.button("Follow no earlier release", on_click=publish.values.pop, args=("after", None))
    elif data.rows.periods[0]:
        uploader(
            session,
            "publish.after",
            "To follow an earlier release, its vintage.zip",
            session.publishing.follow,
        )


def _language(session: Session, publish: Fields) -> None:
    edits, (left, right) = session.imprint, st.columns(2, gap="large")
    with left:
        languages, code = edits.languages(), edits.language()
        publish.select(
            "language", "Language of the release", languages, code, languages, store=edits.set_language
        )
        st.caption(
            "The translations are model-made, so have your office read them. To change a sentence, download "
            "the wording, edit it in a text editor or Poedit, and bring it back."
        )
        with st.container(horizontal=True):
            _download("Wording (.po)", edits.wording_file, code)
            with st.popover("Add a language"):
                others = other_languages()
                other = Fields(session.choices, "export").pick(
                    "new language", "Language to add", list(others), "de", format_func=others.get
                )
                _download("Blank wording (.po)", partial(starting_wording, other), other)
    with right:
        if name := publish.values.get("wording"):
            st.markdown(f"The office's own wording: **{plain(name)}**")
            st.button("Use the built-in wording", on_click=edits.drop_wording)
        uploader(session, "publish.wording", "Your own wording", edits.set_wording, "A .po file in UTF-8.")


def _download(label: str, make: Any, code: str) -> None:
    st.download_button(label, make, f"{code}.po", icon=":material/download:", on_click="ignore")


def _office_text(session: Session, widget: Any, key: str) -> None:
    field, edits = Office.model_fields[key], session.imprint
    text, store = edits.office().get(key, ""), partial(edits.set_office, key)
    bound(widget, field.title or key, f"office {key}", text, store, help=field.description)


def _office(session: Session, publish: Fields) -> None:
    left, right = st.columns(2, gap="large")
    with left:
        for key in ("name", "contact"):
            _office_text(session, st.text_input, key)
        date, level = st.columns(2)
        with date:
            given = publish.values.get("date")
            publish.widget(
                st.date_input,
                "date",
                "Date of release",
                datetime.date.fromisoformat(str(given)[:10]) if given else None,
                store=lambda day: publish.store("date", day and day.isoformat()),
                format="YYYY-MM-DD",
            )
        with level:
            about = "In the release. The app's own pages keep 95%."
            publish.select("level", "Intervals", _LEVELS, 0.95, _LEVELS, help=about)
    with right:
        if name := session.imprint.office().get("logo"):
            st.markdown(f"The logo: **{plain(name)}**")
            st.button("Remove the logo", on_click=session.imprint.set_office, args=("logo", ""))
        uploader(session, "publish.office.logo", "Logo", session.imprint.set_logo, "PNG, JPEG or SVG.")


def _labels(session: Session, publish: Fields) -> None:
    edits = session.imprint
    st.caption("Words for codes, in the release and in this app. The CSV files keep the codes.")
    columns, (picker, name) = edits.codes(), st.columns(_ACROSS)[:2]
    with picker:
        column = Fields(session.choices, "export").pick("labelled", "Column", list(columns))

    def box(code: str, title: str, label: str) -> None:
        store = partial(edits.set_label, column, code)
        bound(st.text_input, title, f"label {column!r} {code!r}", label, store, placeholder=code)

    if column != list(columns)[-1]:  # the areas' own column is never named
        with name:
            box(column, "Its name", session.work.labels().given(column, column))
    if len(codes := columns[column]) > _MOST_CODES:
        st.info(f"There are {len(codes):,} codes. Their names are best given in a file, on the Data page.")
        return
    cells: list[Any] = []
    for code, label in codes.items():
        cells = cells or list(st.columns(_ACROSS))
        with cells.pop(0):
            if code != column:
                box(code, f"Label for {plain(code)}", label)


def _concepts(session: Session, publish: Fields) -> None:
    st.caption("SIMS, the European standard for quality reports, asks these of an office. Each is optional.")
    cells = st.columns(3)
    for place, key in enumerate(key for key in CONCEPTS if key != "contact"):
        with cells[place % 3]:
            _office_text(session, st.text_area, key)
