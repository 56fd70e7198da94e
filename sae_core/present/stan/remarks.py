"""Where our fit only approximates the program, and what the program takes as given."""

from collections.abc import Iterator

from sae_core.data.areas.families import NORMAL
from sae_core.estimators.hierarchical.area.model import PreparedAreas
from sae_core.estimators.hierarchical.table.model import PreparedTable
from sae_core.estimators.hierarchical.time.model import PreparedTime
from sae_core.present.stan.areas import has_linked_errors
from sae_core.present.stan.series import PreparedSeries

GIVEN = "The effective sample sizes are estimated first. Our fit and the program both take them as known."
_LINKED = (
    "Correlated sampling errors have no exact likelihood. The program takes them as normal, with the "
    "variance and the skewness that the likelihood has at our estimates. Our fit solves the matching "
    "estimating equations."
)


def of_series(prepared: PreparedSeries) -> Iterator[str]:
    return _of_time(prepared) if isinstance(prepared, PreparedTime) else _of_areas(prepared)


def _of_areas(prepared: PreparedAreas) -> Iterator[str]:
    model, is_normal = prepared.model, prepared.model.sampling.family is NORMAL
    if len(model.effects.place) == 1:
        yield "Our fit draws no samples: it integrates the area effect's standard deviation on a grid."
    else:
        yield "Our fit draws no samples: it integrates the variances over a few points around their mode."
    if not is_normal:
        yield "In what an area tells the others, our fit replaces its likelihood by a matching normal."
    if has_linked_errors(prepared):
        yield _LINKED
        yield "Both take the correlations of the sampling errors as known."
    if prepared.level != 1:
        yield (
            f"The posterior means are multiplied by {prepared.level:.4f}, which levels them with the direct "
            "estimates. The program takes that factor from our fit."
        )


def _of_time(prepared: PreparedTime) -> Iterator[str]:
    panel, structure = prepared.panel, prepared.paths.structure
    yield (
        "Our fit makes the model of time linear about its estimates, and smooths the nation and the areas' "
        "departures apart. The program samples them together."
    )
    yield (
        "Our fit finds the mode of the variances of trend and season, and widens them to allow for their "
        "error. The program integrates over them."
    )
    if panel.area_part:
        yield (
            "Our fit estimates those variances before it fits the area part, whose own variances it "
            "integrates over a few points around their mode."
        )
    yield _LINKED
    if panel.knows_overlap:
        yield "Both take the correlations of the sampling errors as known."
    if structure.shocks.any() or (structure.jumps is not None and structure.jumps.any()):
        yield "Our fit detects the dates of shocks and jumps, and a shock's size. The program is given them."
    if panel.redesigns.any():
        yield "The program is given the standard deviation of the jump at a redesign, as our fit sets it."
    yield "The program gives the figures themselves, without the seasonally adjusted ones or the trend."


def of_table(prepared: PreparedTable) -> Iterator[str]:
    if any(share.by_period or share.over_time for share in prepared.shares):
        yield (
            "The model of an area's subgroups takes our estimate of the area's share as given, in the "
            "program too. So the subgroups' samples do not count twice."
        )
    if any(share.by_period for share in prepared.shares):
        yield "Our fit integrates the standard deviation between subgroups on a grid, from 0.02 to 1.5."
    yield (
        "Our counts are products of estimated shares, and our rates are ratios of those counts, so the table "
        "adds up. The program works out each draw's rate, whose mean differs slightly."
    )
    if (total := prepared.people.total_fit) and not total.prepared and prepared.survey.data.is_panel:
        yield "The program draws the errors of the estimated populations anew in each period."
