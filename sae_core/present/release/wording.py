"""Statements about several series, set out for reading."""

from collections.abc import Callable, Iterable, Sequence

from sae_core.publish import of_figures
from sae_core.publish.release import PublishedSeries, Release
from sae_core.publish.statement import Statement, column_name, few, on, paragraph, words

Saying = Callable[[PublishedSeries], Iterable[Statement]]
_MOST_SUBJECTS = 12


def in_words(name: str) -> str:
    """Of a column, as a heading."""
    return (name := column_name(name))[:1].upper() + name[1:]


def about(*topics: str) -> Saying:
    return lambda published: on(published.statements, *topics)


def by_subject(series: Sequence[PublishedSeries], *sayings: Saying) -> list[str]:
    """A paragraph for each saying, after the subjects that it is about unless it holds for all."""
    subjects: dict[str, list[str]] = {}
    for saying in sayings:
        for published in series:
            if text := paragraph(saying(published)):
                subjects.setdefault(text, []).append(published.subject)
    return [
        text
        if len(names) == len(series)
        else words("about", subjects=few(names, _MOST_SUBJECTS), sentence=text)
        for text, names in subjects.items()
    ]


def of_benchmark(series: Sequence[PublishedSeries]) -> list[str]:
    """What is met comes apart from how far it moved the areas, so that like series share a paragraph."""

    def part(is_move: bool) -> Saying:
        return lambda p: [
            s for s in on(p.statements, "benchmark") if (s.kind == "benchmark_moves") == is_move
        ]

    return by_subject(series, part(False), part(True))


def of_sums(series: Sequence[PublishedSeries]) -> list[str]:
    def part(is_survey: bool) -> Saying:
        return lambda p: [s for s in on(p.statements, "sums") if (s.kind == "survey_alone") == is_survey]

    return by_subject(series, part(False), part(True))


def quality(release: Release) -> Saying:
    return lambda published: [*of_figures.reliability(release, published), *of_figures.checks(published)]


def checks_in_brief(published: PublishedSeries) -> str:
    return paragraph(of_figures.checks(published, briefly=True)) if published.account else words("No model")


def missing(release: Release) -> list[str]:
    return [words("series_missing", series=title) for title in release.missing]
