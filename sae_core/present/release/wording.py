"""How the figures were made and how far to trust them, for a reader who is no statistician."""

from sae_core.answers.status import Status
from sae_core.base.problems import count, listing
from sae_core.publish.release import PublishedSeries, Release

INTERVALS = (
    "Every figure is an estimate. Its 95% interval is the range in which the true figure is likely to lie. "
    "Where two areas' intervals overlap much, their order could be the other way round."
)
_RESERVATIONS = {
    Status.CAUTION: "to be used with caution",
    Status.UNRELIABLE: "unreliable",
    Status.SUPPRESSED: "suppressed",
    Status.NO_FIGURE: "with no figure",
}


def in_words(name: str) -> str:
    return name[:1].upper() + name[1:].replace("_", " ")


def with_and(items: list[str]) -> str:
    return f"{', '.join(items[:-1])} and {items[-1]}" if len(items) > 1 else items[0]


def by_subject(statements: list[tuple[str, str]], subjects: int) -> list[str]:
    """Each statement once, after the subjects that it is about unless it holds for all."""
    about: dict[str, list[str]] = {}
    for subject, text in statements:
        about.setdefault(text, []).append(subject)
    return [
        text if len(names) == subjects else f"{listing(names, most=4)}: {text}"
        for text, names in about.items()
    ]


def method(published: PublishedSeries) -> list[str]:
    account = published.account
    if account is None:
        return ["Each figure comes from the survey's own sample in that area. No model was used."]
    said = (
        "The survey's sample in a single area is often too small to stand alone. So a statistical model also "
        "draws on the other areas"
    )
    if account.covariates:
        names = [name.replace("_", " ") for name in account.covariates]
        said += f", and on what else is known of each area ({listing(names)})"
    said += "."
    if account.own_share > 0:
        said += (
            f" The larger an area's sample, the more it counts: on average, {account.own_share:.0f}% of a "
            "figure is the area's own sample."
        )
    return [said, f"In technical terms: {account.technical}"]


def reliability(release: Release, published: PublishedSeries) -> str:
    areas = published.areas_in(release.period)
    sizes = areas["status"].value_counts()
    reliable = sizes.get(Status.RELIABLE, 0)
    said = (
        f"Of {count(len(areas), 'area')}, {reliable:,} {'has' if reliable == 1 else 'have'} a reliable "
        f"figure, with a standard error of at most {release.cv_limits[0]:g}% of the figure itself."
    )
    if others := [f"{sizes[status]:,} {text}" for status, text in _RESERVATIONS.items() if status in sizes]:
        said += f" That leaves {with_and(others)}."
    if model_only := int(areas["model_only"].sum()):
        said += f" For {count(model_only, 'area')} the figure comes from the model alone."
    return said


def checks(published: PublishedSeries) -> str:
    if not published.checks:
        return ""
    said = f"The model passed {len(published.checks_with('Fine'))} of {len(published.checks)} checks."
    if failed := published.checks_with("Problem"):
        said += f" It failed on: {listing(failed)}. Treat these figures with care."
    if doubts := published.checks_with("Look"):
        said += f" There is some doubt on: {listing(doubts)}."
    if untested := published.checks_with("Not tested"):
        said += f" Not tested: {listing(untested)}."
    return said


def reservations(published: PublishedSeries) -> str:
    """The checks that a series did not pass, in a few words."""
    said = []
    if failed := published.checks_with("Problem"):
        said.append(f"Failed: {listing(failed)}.")
    if doubts := published.checks_with("Look"):
        said.append(f"In doubt: {listing(doubts)}.")
    return " ".join(said)
