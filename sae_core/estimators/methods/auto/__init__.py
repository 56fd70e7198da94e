"""Pick a sound model from what the data are."""

from collections.abc import Sequence

from sae_core.base.problems import InputError
from sae_core.base.settings import Names, Settings, setting
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.series import Series
from sae_core.estimators.fit import Fit
from sae_core.estimators.method import Context, Member, Method, TableFit
from sae_core.estimators.methods.auto.areas import fit_areas
from sae_core.estimators.methods.auto.census import fit_with_census
from sae_core.estimators.methods.auto.table import fit_as_table
from sae_core.estimators.methods.census_eb.search import suits_census_model
from sae_core.estimators.shared.generalised import observed_sampling


class Options(Settings):
    covariates: Names | None = setting(
        None,
        "Covariates that it may use",
        "Use registers and censuses, never a figure from the same survey.",
        picks="covariates",
        unset="Any that help",
    )


def fit(data: AreaData, options: Options, context: Context) -> Fit:
    if suits_census_model(data):
        return fit_with_census(data, options.covariates, context)
    if data.table and data.samples:  # a refit, which person records allow for the whole table
        return fit_as_table(data, [data.series], options.covariates, context)[data.series]
    return fit_areas(data, observed_sampling(data, None, context.notes), options.covariates, context)


def fit_table(members: Sequence[Member], options: Options) -> TableFit:
    fits: dict[Series, Fit | InputError] = {}
    for table in dict.fromkeys(
        m.data.table for m in members if m.data.table and not suits_census_model(m.data)
    ):
        related = {member.series: member for member in members if member.data.table is table}
        lead = related[table.lead]
        try:
            fits |= fit_as_table(lead.data, list(related), options.covariates, lead.context)
        except InputError as error:
            fits |= dict.fromkeys(related, error)
        for member in related.values():
            member.context.notes[:] = lead.context.notes
    return fits


METHOD = Method(
    name="auto",
    title="Automatic",
    summary="Picks the model and the covariates that suit your data, and gives every area a figure.",
    source="",
    options=Options,
    fit=fit,
    family="Automatic",
    over_time=True,
    fit_table=fit_table,
)
