"""A monthly release of any size, made up without a fit."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import shapely

import sae_core
from sae_core.data.areas.series import Series
from sae_core.present.figures.maps import Layout
from sae_core.present.release.geography import Geography
from sae_core.publish.publishing import publish
from tests.support import area_figures, whole


@cache
def _small():
    return publish(whole(sae_core.fit("fay_herriot", area_figures(), kind="percent", covariates="x"))).release


def _figures(rng, places, periods, size):
    """With a season, and with errors such that the changes have every verdict."""
    steps = rng.normal(0, 0.02, (len(places), len(periods)))
    adjusted = size * rng.lognormal(0, 0.3, (len(places), 1)) * np.exp(steps.cumsum(1))
    estimate = adjusted * (1 + 0.05 * np.sin(np.arange(len(periods)) * np.pi / 6))
    se = 0.1 * estimate
    columns = {"estimate": estimate, "se": se, "lower": estimate - 2 * se, "upper": estimate + 2 * se}
    columns |= {"adjusted": adjusted, "adjusted_se": se}
    changes = {"change": (estimate, 1), "year_change": (estimate, 12), "adjusted_change": (adjusted, 1)}
    for name, (values, lag) in changes.items():
        change = pd.DataFrame(values).diff(lag, axis=1).to_numpy()
        columns |= {name: change, f"{name}_se": 0.15 * np.sqrt(lag) * se + 0 * change}
    table = places.merge(pd.DataFrame({"period": periods}), how="cross")
    return table.assign(**{n: v.ravel() for n, v in columns.items()}, cv=10.0, status="reliable", model="m")


def large_release(areas, months, indicators=("Rate",), sexes=()):
    """Every second indicator is a count."""
    rng, periods = np.random.default_rng(0), [f"{2020 + n // 12}-{n % 12 + 1:02}" for n in range(months)]
    places = pd.DataFrame([(f"{n:05}", f"District {n} by the River") for n in range(areas)])
    places = places.set_axis(["area", "label"], axis=1).assign(listed=True, model_only=False)
    regions = pd.DataFrame({"level": ["all", *["region"] * 5], "name": ["all", *"ABCDE"]})
    series = [
        replace(
            _small().series[0],
            series=Series(indicator, (("sex", sex),) if sex else ()),
            name=f"{indicator} (sex: {sex})" if sex else indicator,
            is_count=is_count,
            is_percent=not is_count,
            decimals=0 if is_count else 1,
            rows=_figures(rng, places, periods, 40_000 if is_count else 30),
            aggregates=_figures(rng, regions.assign(areas=1, lacking=0), periods, 9e6 if is_count else 30),
            answers=pd.DataFrame(index=range(areas)),
        )
        for indicator, is_count in zip(indicators, [False, True] * len(indicators))
        for sex in ("", *sexes)
    ]
    groups = pd.DataFrame({"region": np.resize(list("ABCDE"), areas)})
    bases = dict.fromkeys(periods, _small().bases[""])
    time = {"periods": tuple(periods), "period": periods[-1], "bases": bases}
    return replace(_small(), **time, groups=groups, series=tuple(series))


def ragged_geography(areas, corners):
    """Outlines that cannot be thinned much."""
    rng, side = np.random.default_rng(0), int(np.ceil(np.sqrt(areas)))
    turns = np.exp(2j * np.pi * np.arange(corners) / corners) * rng.uniform(0.3, 0.5, (areas, corners))
    points = turns + (np.arange(areas) % side + 1j * (np.arange(areas) // side))[:, None]
    shapes = shapely.polygons(np.stack([points.real, points.imag], -1))
    return Geography(Layout.of(shapes), shapes, False)
