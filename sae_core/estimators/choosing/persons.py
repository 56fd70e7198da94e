"""Which covariates of persons to use: those whose areas' means are known, agree with the sample, and help."""

from dataclasses import dataclass

from scipy.special import fdtrc

from sae_core.base.problems import InputError, Notes
from sae_core.base.settings import Names
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.families import BINOMIAL, NORMAL
from sae_core.data.areas.person_covariates import column_of_means, varies_within_areas
from sae_core.data.areas.sampling import Sampling, sampling_of
from sae_core.data.joins.guessing.column_names import is_design_column
from sae_core.data.tables.table import plain_name
from sae_core.estimators.hierarchical.persons import PersonRegression, corrected, has_means_of_persons
from sae_core.estimators.specification import Terms

_LEAST_EXPLAINED = 0.05  # a smaller saving of variance is not worth the risk that the means are out of date
_PERSONS_PER_SLOPE = 10
_CHANCE = 0.01
_MOSTLY_A_LINE = 0.5  # past this share, the model is of residuals, which have either sign, and not of amounts


@dataclass(frozen=True, eq=False)
class PersonsChoice:
    covariates: Names
    sampling: Sampling  # what is left for the area part
    in_offset: Names = ()  # columns of means that have their slope already, and must earn a second one


def choose_for_persons(
    data: AreaData, sampling: Sampling, allowed: Names | None, left_out: dict[str, str]
) -> PersonsChoice:
    if not (covariates := _covariates(data, allowed, left_out)):
        return PersonsChoice((), sampling)
    is_rate = sampling.family is BINOMIAL
    if (
        not is_rate
        and PersonRegression.of(data.in_period(-1), covariates, Notes()).explained > _MOSTLY_A_LINE
    ):
        sampling = sampling_of(data, Notes(), NORMAL)
    survey = corrected(data, sampling, Terms(person_covariates=covariates), Notes(), rough=True)
    in_offset = () if is_rate or survey.covariates else of_areas(data, covariates)
    return PersonsChoice(covariates, survey.sampling, in_offset)


def _covariates(data: AreaData, allowed: Names | None, left_out: dict[str, str]) -> Names:
    """The strongest first, for as long as there are persons enough to learn their slopes."""
    latest, alone = data.in_period(-1), {}
    for text in candidates_of_persons(latest, allowed):
        try:
            regression = PersonRegression.of(latest, [text], Notes())
        except InputError:
            continue
        if mismatch := regression.mismatch(latest):
            left_out[f"each person's {text}"] = mismatch
        else:
            alone[text] = regression
    chosen, slopes = [], 0
    for text in sorted(alone, key=lambda text: -alone[text].explained):
        if _PERSONS_PER_SLOPE * (slopes + len(alone[text].names)) <= alone[text].freedom:
            chosen.append(text)
            slopes += len(alone[text].names)
    if chosen and not _helps(PersonRegression.of(latest, chosen, Notes())):
        chosen = []
    unused = (f"each person's {text}" for text in alone if text not in chosen)
    left_out |= dict.fromkeys(unused, "the sample shows too little gain from it")
    return tuple(text for text in alone if text in chosen)


def candidates_of_persons(data: AreaData, allowed: Names | None = None) -> list[str]:
    """Post-strata have done what the variables of the cells can do."""
    if not has_means_of_persons(data):
        return []
    records = data.columns.sources[0].table
    cells = data.cells.by if data.cells and data.samples[0].post_strata is None else ()
    if allowed is None:
        spare = (name for name in records.columns if plain_name(name) not in data.reserved)
        allowed = (*cells, *(name for name in spare if not is_design_column(name, records)))
    return [text for text in dict.fromkeys(allowed) if text in cells or _has_column_of_means(data, text)]


def _has_column_of_means(data: AreaData, text: str) -> bool:
    return bool(data.samples and column_of_means(data, text)) and varies_within_areas(data, text)


def has_known_means(data: AreaData, text: str) -> bool:
    is_of_cells = bool(data.samples and data.cells and text in data.cells.by)
    return is_of_cells or _has_column_of_means(data, text)


def of_areas(data: AreaData, allowed: Names) -> Names:
    """With each covariate of persons as the column of its means. A variable of the cells has none."""
    columns = (column_of_means(data, text) if has_known_means(data, text) else text for text in allowed)
    return tuple(dict.fromkeys(filter(None, columns)))


def _helps(regression: PersonRegression) -> bool:
    slopes, explained = len(regression.names), min(regression.explained, 1 - 1e-12)
    freedom = regression.freedom - slopes
    p = fdtrc(slopes, freedom, explained / slopes * freedom / (1 - explained))
    return explained >= _LEAST_EXPLAINED and bool(p < _CHANCE)
