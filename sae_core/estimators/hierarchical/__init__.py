"""The model of terms. It fits any specification, to one series or to a whole table."""

from collections.abc import Callable, Sequence

from sae_core.base.problems import InputError
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.series import Series
from sae_core.estimators.census import suits_census_model
from sae_core.estimators.hierarchical.series import fit_series, sampling_under
from sae_core.estimators.hierarchical.table.divisions import TableSurvey
from sae_core.estimators.hierarchical.table.model import fit_as_table
from sae_core.estimators.method import Context, Member, Method, TableFit
from sae_core.estimators.posterior.fit import Fit
from sae_core.estimators.specification import Specification

FitWhole = Callable[[AreaData, Sequence[Series], Context], dict[Series, Fit]]


def each_table(members: Sequence[Member], fit_whole: FitWhole) -> TableFit:
    """The series that form tables, fitted from the data of each table's lead."""
    fits: dict[Series, Fit | InputError] = {}
    tables = (m.data.table for m in members if m.data.table and not suits_census_model(m.data))
    for table in dict.fromkeys(tables):
        related = {member.series: member for member in members if member.data.table is table}
        lead = related[table.lead]
        try:
            fits |= fit_whole(lead.data, list(related), lead.context)
        except InputError as error:
            fits |= dict.fromkeys(related, error)
        for member in related.values():
            member.context.notes[:] = lead.context.notes
    return fits


def is_refit_of_table(data: AreaData) -> bool:
    """One series is asked for, but its person records allow the whole table to be fitted."""
    return bool(data.table and data.samples)


def _whole(model: Specification) -> FitWhole:
    return lambda data, wanted, context: fit_as_table(
        TableSurvey.of(data, model.priors.table, context.notes), wanted, model, context
    )


def _can_divide(model: Specification) -> bool:
    return model.likelihood in (None, "binomial")


def fit(data: AreaData, model: Specification, context: Context) -> Fit:
    if is_refit_of_table(data) and _can_divide(model):
        return _whole(model)(data, [data.series], context)[data.series]
    return fit_series(data, sampling_under(model, data, context.notes), model, context)


def fit_table(members: Sequence[Member], model: Specification) -> TableFit:
    return each_table(members, _whole(model)) if _can_divide(model) else {}


METHOD = Method(
    name="hierarchical",
    title="Hierarchical model",
    summary="The model that the automatic one chooses from: covariates, neighbours and other periods, each "
    "with its prior. Related series are fitted as one table, so they add up.",
    source="",
    options=Specification,
    fit=fit,
    family="Your own choice of terms",
    over_time=True,
    links_periods=lambda model: any(terms.time != "none" for terms in model.all_terms),
    fit_table=fit_table,
)
