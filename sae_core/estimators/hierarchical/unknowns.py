"""The priors that each part of the model used, beside their posteriors."""

from collections.abc import Iterator, Mapping

import numpy as np

from sae_core.base.arrays import Floats
from sae_core.estimators.hierarchical.area.effects import AREA, FADING, POWER, RHO, SHRUNK, SPATIAL, Effects
from sae_core.estimators.hierarchical.time.paths import Paths
from sae_core.estimators.posterior.submodel import Law, Unknown, mean_and_sd

# The subscript of each part's sd, what the part is, and the setting of its power.
_EFFECTS = {
    AREA: ("u", "the area's own effect", "area_power"),
    FADING: ("v", "the effect that fades", "fading_power"),
    SHRUNK: ("γ", "all that the shrunk covariates explain", "shrunk_power"),
    SPATIAL: ("s", "the neighbours' effect", "spatial_power"),
}
_REGIONS = ("r", "the regions' effects", "region_power")
_COURSE = {
    "step": ("η", "drift in a year"),
    "slope": ("b", "yearly slope"),
    "swing": ("w", "passing swings"),
    "irregular": ("ε", "single periods"),
    "season": ("c", "season"),
}


def of_effects(effects: Effects, weights: Floats, named: Mapping[str, Floats]) -> Iterator[Unknown]:
    """From the `named` parameters at the posterior's nodes."""
    priors, spatial_share = effects.priors, named.get("spatial_share", 0)
    variances = {name: named[f"variance from {name}"] for name in effects.pools} | {
        AREA: named["area_variance"] * (1 - spatial_share),
        SPATIAL: named["area_variance"] * spatial_share,
        FADING: named.get("time_variance", 0 * weights),
    }
    total, has_total = sum(variances.values(), 0 * weights), priors.total_power is not None
    if has_total:
        law, sd = Law("scale", effects.total_prior.power, priors.effects), mean_and_sd(weights, total**0.5)
        symbol = "σ" if len(effects.parts) > 1 else "σ_u"
        yield Unknown(symbol, "Sd of all effects together", law, *sd, ("areas.effects", "areas.total_power"))
    for part, weight in effects.parts.items():
        index, what, power = _EFFECTS.get(part, _REGIONS)
        grouping = "" if part in _EFFECTS else part[1:-1]
        if not has_total:
            law, sd = (
                Law("scale", 2 * weight - 1, priors.effects),
                mean_and_sd(weights, variances[part] ** 0.5),
            )
            settings = f"areas.{power}", "areas.effects"
            yield Unknown(f"σ_{index}", f"Sd of {what}", law, *sd, settings, grouping)
        elif len(effects.parts) > 1:
            law = Law("beta", weight, sum(effects.parts.values()) - weight)
            share = mean_and_sd(weights, variances[part] / total)
            yield Unknown(f"σ_{index}²/σ²", f"Share of {what}", law, *share, (f"areas.{power}",), grouping)
    if effects.fades:
        law, rho = Law("beta", 1, priors.fading_speed), mean_and_sd(weights, named[RHO])
        yield Unknown("ρ", "Correlation of the effect that fades", law, *rho, ("areas.fading_speed",))
    if POWER in effects.place:
        law, settings = (
            Law("normal", priors.size_power, priors.size_power_sd),
            ("areas.size_power", "areas.size_power_sd"),
        )
        yield Unknown("λ", "Power of the population", law, *mean_and_sd(weights, named[POWER]), settings)


def of_paths(paths: Paths, factor: float = 1.0, cell: str = "") -> Iterator[Unknown]:
    """At their posterior modes. For a `cell`, the medians of the priors are `factor` times those of areas."""
    structure, priors, of_areas = (
        paths.structure,
        paths.structure.priors,
        (paths.variances, paths.variance_errors),
    )

    def sd(
        symbol: str,
        title: str,
        setting: str,
        name: str,
        estimates: tuple[Mapping[str, float], ...],
        factor: float,
    ) -> Unknown:
        mode, law = (
            float(np.exp(estimates[0][name])),
            Law("lognormal", factor * getattr(priors, setting), priors.spread),
        )
        return Unknown(
            symbol, title, law, mode, mode * estimates[1][name], (f"trend.{setting}", "trend.spread"), cell
        )

    if paths.levels:
        posterior = paths.levels.posterior
        yield from of_effects(posterior.effects, posterior.weights, posterior.parameters())
    else:
        yield sd("σ_1", "Sd of the areas' first levels", "area_level", "level", of_areas, factor)
    for letter, whose, group, estimates in (
        ("σ", "an area's", "area", of_areas),
        ("ω", "the nation's", "nation", paths.national_variances),
    ):
        for name, (index, what) in _COURSE.items():
            if name != "season" or structure.in_year > 1:
                yield sd(
                    f"{letter}_{index}", f"Sd of {whose} {what}", f"{group}_{name}", name, estimates, factor
                )
    if structure.shocks.any():
        yield sd("κ", "The areas' parting in a shock", "shock_parting", "shock", of_areas, 1)
    mode, law = float(np.exp(paths.variances["sampling"])), Law("lognormal", 1, priors.sampling_factor)
    error = mode * paths.variance_errors["sampling"]
    yield Unknown("φ", "Factor on the sampling errors", law, mode, error, ("trend.sampling_factor",), cell)
    if "overlap" in paths.variances:
        law, settings = (
            Law("normal", priors.overlap, priors.overlap_sd),
            ("trend.overlap", "trend.overlap_sd"),
        )
        posterior_of_overlap = paths.variances["overlap"], paths.variance_errors["overlap"]
        yield Unknown("ξ", "Overlap of the samples", law, *posterior_of_overlap, settings, cell)


def constants_of(paths: Paths) -> list[str]:
    """The settings of every model of time that are not estimated, as far as this one meets them."""
    structure, names = paths.structure, ["slope_lasts", "swing_lasts", "shock_errors", "shock_size"]
    names += ["season_drift", "area_harmonics"] * (structure.in_year > 1)
    names += ["lasting_error", "shock_overlap"] * ("overlap" in paths.variances)
    names += ["shock_lasting", "aftershock", "aftershock_lasts"] * bool(structure.shocks.any())
    names += ["redesign"] * bool(structure.redesigns.any())
    return [f"trend.{name}" for name in names]
