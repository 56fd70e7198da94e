"""The hierarchical model as a value: a likelihood and a sum of terms, each with its prior.

`auto` writes one, and the method `hierarchical` fits it. Its fields are that method's options.
"""

from typing import Any, Literal

from sae_core.base.settings import REQUIRED, Names, Settings, setting
from sae_core.data.areas.families import Likelihood
from sae_core.estimators.method import covariates_setting
from sae_core.estimators.priors import Priors
from sae_core.estimators.sampling_errors import Lags, lags_setting

Time = Literal["none", "fading", "trend"]
EVERYONE = "everyone"  # in a table: the model of the areas' populations, where those are not given


def calendar_setting() -> Any:
    return setting(
        (),
        "Calendar effects",
        "Covariates, such as a holiday that moves, whose effect the adjusted figures leave out.",
        picks="covariates",
        advanced=True,
    )


class Terms(Settings):
    """The model of one figure by area."""

    covariates: Names = covariates_setting(
        "Area figures that predict the estimate, each with a wide prior. A register usually does best as its "
        "log."
    )
    shrunk_covariates: Names = setting(
        (),
        "Covariates that each say a little",
        "Any number of them. They enter by their ranks, and share one prior that draws their slopes toward "
        "0. The data decide how far.",
        picks="covariates",
    )
    person_covariates: Names = setting(
        (),
        "Covariates of persons",
        "Columns of the person records whose area means are in the auxiliary data under the same name, or "
        "the variables of the cells. Each direct estimate is corrected for its sample's gap to those means.",
        picks="person covariates",
    )
    regions: Names = setting(
        (),
        "Borrow within regions",
        "The areas of each region, or of any other group, share an effect. The data decide how much.",
        picks="groups",
    )
    by_size: bool = setting(
        False,
        "Let small areas differ more",
        "An area's own effect may be larger in small places. The population joins the shrunk covariates, "
        "unless all covariates have a wide prior.",
    )
    spatial: bool = setting(
        False,
        "Borrow from neighbours",
        "Part of each area's effect is shared with the areas around it (BYM2). The data decide how much.",
    )
    time: Time = setting(
        "none",
        "Borrow from other periods",
        "With a few periods, part of each area's effect lasts and part fades. With many, all areas share a "
        "trend and a season, and each departs from them slowly.",
        labels={"none": "No", "fading": "An effect that fades", "trend": "A trend and season"},
    )
    likelihood: Likelihood | None = setting(
        None,
        "Likelihood",
        "Binomial suits rates, and gamma amounts above 0. Poisson accepts zeros, and normal any figure.",
        labels={"binomial": "Binomial", "gamma": "Gamma", "poisson": "Poisson", "normal": "Normal"},
        unset="The one that suits the figures",
        advanced=True,
    )


class DivisionTerms(Terms):
    name: str = setting(REQUIRED, "Division", "As the parameters name it, such as 'unemployed among active'.")


class Specification(Terms):
    lag_correlations: Lags = lags_setting(advanced=True)
    calendar: Names = calendar_setting()
    level_at: Literal["middle", "first"] = setting(
        "middle",
        "With a trend, the area part describes",
        "Covariates, regions and neighbours predict each area's level in one period, and it drifts away from "
        "that. The first period allows only covariates with a wide prior.",
        labels={"middle": "The middle period", "first": "The first period"},
        advanced=True,
    )
    fill_gaps: bool = setting(
        True,
        "Estimate areas that lack a covariate",
        "An area that lacks a covariate is predicted from the same model without it, and is flagged.",
        advanced=True,
    )
    division: tuple[DivisionTerms, ...] = setting(
        (),
        "Divisions of a table",
        "A table's people are divided in two until each state stands alone. A division that is listed here "
        "has terms of its own, and any other has those above.",
        advanced=True,
    )
    priors: Priors = setting(Priors.model_construct(), "Priors", "On the link's scale.", advanced=True)

    def of_division(self, name: str) -> "Specification":
        """The model of one of a table's shares."""
        terms = next((listed for listed in self.division if listed.name == name), self)
        return self.with_terms(terms).model_copy(update={"division": ()})

    def with_terms(self, terms: Terms) -> "Specification":
        return self.model_copy(update={name: getattr(terms, name) for name in Terms.model_fields})

    @property
    def all_terms(self) -> tuple[Terms, ...]:
        return (self, *self.division)

    def as_entry(self, is_table: bool = False) -> dict[str, Any]:
        """As a [[model]] entry. The priors that it uses are spelt out, so that it outlasts our defaults."""
        entry = {"method": "hierarchical", **self.model_dump(mode="json", exclude_none=True)}
        if not any(terms.time == "trend" for terms in self.all_terms):
            del entry["priors"]["trend"]
        if not is_table:
            del entry["priors"]["table"]
        if not self.division:
            del entry["division"]
        return entry
