"""Every prior of the hierarchical model, each with its reason. The manual's tables are made from these.

Sizes are on the link's scale, where 0.1 is about a tenth of a small rate or of an amount.
"""

from typing import Any

from sae_core.base.settings import Settings, setting


def _positive(default: float, title: str, reason: str) -> Any:
    return setting(default, title, reason, gt=0, le=1000)


def _power(default: float, title: str, reason: str) -> Any:
    return setting(default, title, reason, ge=0, le=5)


def _share(default: float, title: str, reason: str) -> Any:
    return setting(default, title, reason, ge=0, lt=1)


class AreaPriors(Settings):
    """Of the covariates' coefficients, and of the effects by which areas differ."""

    intercept: float = _positive(100.0, "Sd of the overall level", "So wide that the data alone decide.")
    slope: float = _positive(
        5.0, "Sd of a slope", "For a change of one sd in the covariate. No real slope comes near it."
    )
    contrast: float = _positive(
        2.5,
        "Sd of a factor's level",
        "It matters only where a whole group has no cases, and keeps it finite.",
    )
    effects: float = _positive(
        0.5,
        "Scale of each effect's sd",
        "Each sd is half-normal with this scale, times a power of itself. Real sds are mostly smaller.",
    )
    area_power: float = _power(
        0.5,
        "Power for the area's own effect",
        "A small survey cannot rule out that all areas are alike. Real ones never are, and a prior that "
        "favours it makes intervals too narrow.",
    )
    shrunk_power: float = _power(0, "Power for the shrunk covariates", "They may explain nothing.")
    region_power: float = _power(0, "Power for each grouping", "Regions matter in some countries only.")
    spatial_power: float = _power(0, "Power for the neighbours' effect", "So does the map.")
    fading_power: float = _power(
        0.5,
        "Power for the effect that fades",
        "With less, most of the prior lies where nothing changes, and changes look too certain.",
    )
    total_power: float | None = setting(
        None,
        "Power for all effects together",
        "If it is given, the half-normal is for the effects' total sd, and the powers above only say how "
        "they share it. The short forms do so.",
        unset="Each sd has its own prior",
        ge=0,
        le=10,
    )
    fading_speed: float = _positive(
        2.0,
        "Speed of fading",
        "The effect's correlation from one period to the next is Beta(1, this), for the same reason.",
    )
    size_power: float = setting(
        0.35,
        "Power of the population: mean",
        "An area's own variance falls as this power of its population. Censuses show that small places "
        "differ more, and they are the ones that a survey misses.",
        ge=-1,
        le=2,
    )
    size_power_sd: float = _positive(
        0.15, "Power of the population: sd", "A large survey can show that size hardly matters."
    )


class TrendPriors(Settings):
    """Of the model of trend and season. A median is that of a lognormal prior on a standard deviation."""

    nation_step: float = _positive(
        0.04,
        "Median of the nation's drift in a year",
        "Beside its slope, a national rate wanders by a few percent.",
    )
    nation_slope: float = _positive(
        0.1,
        "Median of the nation's yearly slope",
        "In a boom or a slump, unemployment moves by about a tenth a year.",
    )
    nation_swing: float = _positive(
        0.015, "Median of the nation's passing swings", "Swings of a few months are small beside the trend."
    )
    nation_irregular: float = _positive(
        0.01, "Median of the nation's single periods", "Most of what looks like a blip is sampling error."
    )
    nation_season: float = _positive(
        0.1,
        "Median of the nation's season",
        "Unemployment commonly rises and falls by a tenth within the year.",
    )
    area_level: float = _positive(
        0.25,
        "Median of the areas' first levels",
        "Areas with like covariates still differ by about a quarter.",
    )
    area_step: float = _positive(
        0.05, "Median of an area's drift in a year", "An area's standing against the nation changes slowly."
    )
    area_slope: float = _positive(
        0.025,
        "Median of an area's yearly slope",
        "Some areas gain or lose for years, at a quarter of the nation's pace.",
    )
    area_swing: float = _positive(0.015, "Median of an area's passing swings", "As small as the nation's.")
    area_irregular: float = _positive(
        0.01,
        "Median of an area's single periods",
        "A small sample cannot tell these from its own error, so this prior weighs on the error of a change.",
    )
    area_season: float = _positive(
        0.05,
        "Median of an area's own season",
        "Farming and tourism give areas seasons of about half the nation's.",
    )
    spread: float = _positive(
        0.8, "Sd of the logs of all these", "Each may well be a fifth of its median, or five times it."
    )
    slope_lasts: float = _share(
        0.85, "Share of a slope left after a year", "Booms and slumps last for years."
    )
    swing_lasts: float = _share(
        0.1, "Share of a swing left after a year", "What lasts longer counts as drift."
    )
    season_drift: float = _share(
        0.01, "Share of a season's variance that is new each year", "Seasons change over decades."
    )
    area_harmonics: int = setting(
        3,
        "Harmonics of an area's season",
        "A small sample shows no finer pattern. The nation has all.",
        ge=0,
        le=6,
    )
    slope_of_covariate: float = _positive(
        10.0, "Sd of a covariate's slope", "For a change of one sd in the covariate. The data alone decide."
    )
    shared_drift: float = setting(
        0.05,
        "Sd of the drift in a year that like areas share",
        "A slump hits the areas of one industry or region together, about as much as each drifts alone.",
        ge=0,
        le=1000,
    )
    level_years: float = _positive(
        4.0,
        "Years that the area part describes",
        "It predicts an area's level in the middle of the latest so many. Older ones say less of today.",
    )
    shrunk_slopes: float = _positive(
        0.25,
        "Sd of the moves that shrunk covariates explain",
        "If each moved by one sd, together they would move an area about as far as areas differ.",
    )
    jump: float = _positive(0.5, "Sd of one area's jump", "When a plant closes, a rate can double.")
    jump_chance: float = setting(
        0.005,
        "Chance that an area jumps in a year",
        "Jumps are rare, so it takes a step of over four errors to show one.",
        ge=0,
        lt=1,
    )
    normal_spread: float = _positive(
        0.3,
        "Spread of figures with no link",
        "Figures with a normal likelihood are scaled to this sd, which is that of logits among areas.",
    )
    sampling_factor: float = _positive(
        0.07,
        "Sd of the log factor on sampling errors",
        "Pooled design effects are right to within a few percent.",
    )
    overlap: float = setting(
        0.4,
        "Unknown overlap: mean",
        "Of a normal prior on the inverse tanh of the errors' correlation at lag 1. Rotating panels have 0.3 "
        "to 0.6.",
        ge=-3,
        le=3,
    )
    overlap_sd: float = _positive(
        0.5, "Unknown overlap: sd", "It leaves room for no overlap, and for a fixed panel."
    )
    lasting_error: float = _share(
        0.02,
        "Unknown overlap: share of the error that never fades",
        "Figures alone cannot tell it from the areas' true levels.",
    )
    shock_errors: float = _positive(
        5.0,
        "Least shock, in usual moves",
        "A national move counts as a shock only where chance is out of the question.",
    )
    shock_size: float = _positive(0.1, "Least shock", "The trend follows smaller moves by itself.")
    shock_overlap: float = _share(
        0.3,
        "Correlation assumed in looking for shocks",
        "It is needed before an unknown overlap has been estimated.",
    )
    shock_parting: float = _positive(
        0.2,
        "Median of the areas' parting in a shock",
        "As a share of the shock, which hits some areas harder.",
    )
    shock_lasting: float = _share(
        0.3, "Share of a shock's variance that stays", "The rest passes as a swing does."
    )
    aftershock: float = _share(
        0.04, "Share of a shock's variance in the next period", "The months after a shock are unsettled too."
    )
    aftershock_lasts: float = _share(
        0.1, "Share of the aftershock left after a year", "It fades as a swing does."
    )
    redesign: float = _positive(
        0.5,
        "Largest sd of the jump at a redesign",
        "An area's jump has half the sd of the levels, up to this.",
    )


class TablePriors(Settings):
    """Of the ways in which an area's subgroups differ, and of their populations."""

    cell_effects: float = _positive(
        0.5,
        "Scale of the cells' effects",
        "Their sd is half-normal with this scale. An area's subgroups differ about half as much as areas do.",
    )
    cell_effects_power: float = setting(
        0.5, "Power that keeps that sd from 0", "As for the areas' effects.", ge=0, le=5
    )
    cell_course: float = _positive(
        0.5,
        "Size of a subgroup's trend and season",
        "As a share of the medians for areas, for the same reason.",
    )
    subgroup: float = _positive(
        2.0, "Sd of a subgroup's overall level", "The young and the old can differ many times over."
    )
    cell_slope: float = _positive(
        0.5, "Sd of the slope of a covariate that varies by cell", "For a change of one sd in the covariate."
    )
    shared_error: float = _positive(
        0.6,
        "Sd of the error that an area's cells share",
        "Ample for a PSU. A wider one would stretch the differences between cells in small samples.",
    )
    surely_none: float = _positive(
        10.0,
        "Cases expected before none means never",
        "A subgroup with no case, where the overall share would give it so many, cannot be in that state.",
    )
    precise_population: float = _positive(
        0.1,
        "Largest CV of a population that needs no model",
        "Where populations are not given and the survey's are rougher than this, they get a model of their "
        "own.",
    )
    least_likeness: float = _positive(
        10.0,
        "Least weight of the other areas' make-up",
        "In persons, where subgroups' populations are not given. The weight itself follows from how alike "
        "areas prove.",
    )
    most_likeness: float = _positive(
        1000.0, "Most weight of the other areas' make-up", "No two areas have quite the same make-up."
    )


class Priors(Settings):
    areas: AreaPriors = setting(
        AreaPriors.model_construct(), "Covariates and effects", AreaPriors.__doc__ or ""
    )
    trend: TrendPriors = setting(TrendPriors.model_construct(), "Trend and season", TrendPriors.__doc__ or "")
    table: TablePriors = setting(
        TablePriors.model_construct(), "Subgroups of a table", TablePriors.__doc__ or ""
    )

    def varied(self, group: str, factor: float) -> "Priors":
        """With every prior of a group changed by this factor, as far as its limits allow."""
        priors, changed = getattr(self, group), {}
        for name, value in priors:
            if value is None:
                continue
            rules = type(priors).model_fields[name].metadata
            limits = {
                kind: getattr(rule, kind)
                for rule in rules
                for kind in ("ge", "le", "lt")
                if hasattr(rule, kind)
            }
            if "lt" in limits:  # a share, by its odds
                changed[name] = factor * value / (1 - value + factor * value)
                continue
            if name in _RESTRAINTS:
                moved = value / factor
            elif name.endswith("_power") and not value:
                moved = max(0.0, factor - 1) / 2
            else:
                moved = value * factor
            changed[name] = min(max(moved, limits.get("ge", moved)), limits["le"])
            if type(priors).model_fields[name].annotation is int:
                changed[name] = int(changed[name])
        return self.model_copy(update={group: priors.model_copy(update=changed)})


# These hold the model back as they grow, so they are varied the other way.
_RESTRAINTS = ("shock_errors", "shock_size", "least_likeness", "most_likeness")
