"""What the published figures must add up to."""

from dataclasses import replace
from functools import partial

import streamlit as st

from dashboard.session import Session
from dashboard.widgets.fields import Fields, bound
from dashboard.widgets.text import plain
from dashboard.widgets.uploads import uploader
from sae_core.data.areas.data import AreaData
from sae_core.data.tables.spec import as_names
from sae_core.workbench.publishing import FROM_FILE, TYPED


def pick_benchmark(session: Session, data: AreaData) -> None:
    edits = session.publishing
    options = list(dict.fromkeys([*edits.benchmarks(data.is_panel), edits.benchmark()]))
    help = "Adjusts the areas so that they add up to these figures."
    bound(
        st.selectbox,
        "Benchmark",
        "benchmark",
        edits.benchmark(),
        edits.choose_benchmark,
        options=options,
        help=help,
    )


def show_details(session: Session, data: AreaData) -> None:
    edits, spec = session.publishing, session.draft.get("benchmark", {})
    if edits.benchmark() == TYPED:
        for name, cell in zip(edits.indicators(), st.columns(max(4, len(edits.indicators())))):
            with cell:
                label, store = plain(name) or "The official figure", partial(edits.set_official, name)
                bound(st.number_input, label, f"official {name}", edits.official(name), store, format="%.15g")
    elif edits.benchmark() == FROM_FILE and "file" not in spec:
        uploader(
            session,
            "benchmark",
            "Official figures by region, and by period if there are several",
            edits.add_official,
        )
    elif edits.benchmark() == FROM_FILE:
        _columns_of_file(session, data)
    elif options := list(dict.fromkeys([*edits.subgroups(), *edits.benchmarked_subgroups()])):
        with st.columns(4)[1]:
            bound(
                st.multiselect,
                "Benchmark subgroups too",
                "benchmark by",
                edits.benchmarked_subgroups(),
                edits.set_benchmarked_subgroups,
                options=options,
                placeholder="Only everyone",
                help="They then have the survey's figures and errors. Each needs a fair sample.",
            )


def _columns_of_file(session: Session, data: AreaData) -> None:
    edits, spec = session.publishing, session.draft["benchmark"]
    fields, table = Fields(spec, "benchmark"), session.work.table({"file": spec["file"]})
    columns = table.columns
    cells = (
        cell for _ in range(len(edits.indicators())) for cell in st.columns(4, vertical_alignment="bottom")
    )
    with next(cells):
        fields.select("group", "Add up within", data.groups, optional="All areas")
    with next(cells):
        fields.select("area", "Column of regions", columns, optional="None")
    if data.is_panel:
        with next(cells):
            choices, given = session.tables.period_choices(spec, table), as_names(spec.get("period"))
            replace(fields, values={"period": " and ".join(given)} if given else {}).select(
                "period",
                "Column of periods",
                [name for name, choice in choices.items() if isinstance(choice, list) or name in columns],
                help="Years will do for months or quarters, which are scaled smoothly to average to them.",
                store=lambda name: fields.store("period", choices.get(name)),
            )
    for name in edits.indicators():
        with next(cells):
            bound(
                st.selectbox,
                plain(name) or "Column of figures",
                f"official column {name}",
                edits.official(name) or "",
                partial(edits.set_official, name),
                options=list(dict.fromkeys(["", *columns, edits.official(name) or ""])),
                format_func=lambda column: column or "Not benchmarked",
            )
    with st.popover(plain(f"Replace {spec['file']}"), icon=":material/upload:"):
        uploader(
            session,
            "benchmark",
            "A newer file. All settings are kept.",
            lambda file: spec.update(file=file.name),
        )
