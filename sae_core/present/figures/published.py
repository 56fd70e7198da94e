"""What is published, for the page that publishes it."""

import pandas as pd

from sae_core.answers.period import model_title
from sae_core.answers.status import Status
from sae_core.base.problems import count, listing
from sae_core.data.areas.regions import ALL
from sae_core.present.figures.view import Panel
from sae_core.present.release import wide, wording
from sae_core.present.release.labelled import labelled
from sae_core.publish import of_figures
from sae_core.publish.language import speaking
from sae_core.publish.release import CAUSES, Release
from sae_core.publish.rounding import for_reading

_MOST_REVISIONS = 10


def contents(release: Release) -> str:
    """The models and the suppressed figures, of all the series."""
    subjects: dict[str, list[str]] = {}
    for lead in release.leads:
        subjects.setdefault(model_title(lead.model), []).append(lead.title)
    models = [f"{model} for {listing(titles, most=4)}" for model, titles in subjects.items()]
    said = f"The release has the figures of {'; '.join(models) if len(models) > 1 else next(iter(subjects))}"
    hidden = [int((p.areas_in(release.period)["status"] == Status.SUPPRESSED).sum()) for p in release.series]
    if not any(hidden):
        return f"{said}."
    if len(hidden) == 1:
        return f"{said}, less those of {count(hidden[0], 'suppressed area')}."
    where = f"{sum(map(bool, hidden))} of its {len(hidden)} series"
    return f"{said}, less {count(sum(hidden), 'suppressed figure')} for areas, in {where}."


def alarms(release: Release) -> list[str]:
    """As the summary opens with them."""
    return wording.by_subject(release.series, of_figures.alarms) + wording.missing(release)


def benchmark(release: Release) -> list[str]:
    return wording.of_benchmark(release.series)


def table(release: Release, subgroup: str) -> Panel:
    """The series of one `subgroup` side by side."""
    with speaking(release.in_english):
        return _table(labelled(for_reading(release)), subgroup)


def _table(shown: Release, subgroup: str) -> Panel:
    whom, series = next(
        (item for item in shown.subgroups.items() if item[1][0].series.subgroup == subgroup),
        next(iter(shown.subgroups.items())),
    )
    names, tables = wide.places(shown, series)
    figures = {wide.heading(published): table["estimate"] for published, table in zip(series, tables)}
    decimals = {wide.heading(published): published.decimals for published in series}
    title = ", ".join(filter(None, [whom if len(shown.subgroups) > 1 else "The table", shown.period]))
    reading = " ".join(shown.rounding) or "The release also has each figure's error and marks."
    return Panel(title, reading, table=names[["Level", "Name"]].assign(**figures), decimals=decimals)


def revisions(release: Release) -> Panel | None:
    if release.revisions is None or release.revisions.moved.empty:
        return None
    largest = release.revisions.moved.head(_MOST_REVISIONS)
    names = [release.imprint.labels.given(*key) for key in zip(largest["level"], largest["name"])]
    largest = largest.assign(label=[name or label for name, label in zip(names, largest["label"])])
    columns = {
        "Area": largest["label"].mask(largest["level"] == ALL, "All areas"),
        "Period": largest["period"],
    }
    columns |= (
        {"Series": [release.by_key[key].subject for key in largest["series"]]}
        if len(release.series) > 1
        else {}
    )
    figures = {
        wording.in_words(name): largest[name] for name in ("before", "after", *CAUSES) if largest[name].any()
    }
    digits = dict.fromkeys(figures, max(published.decimals for published in release.series) + 1)
    reading = "Largest beside their errors. The causes add up to the difference."
    return Panel("The largest revisions", reading, table=pd.DataFrame(columns | figures), decimals=digits)
