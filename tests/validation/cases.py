"""Each method with its default options, on data from its own model."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.linalg import toeplitz
from scipy.special import expit

from sae_core import Analysis
from tests.simulated.populations import Draw, Population

DIRECT = {"file": "d", "area": "area", "estimate": "y", "se": "se", "sample_size": "n"}
PERSONS = {"file": "p", "area": "area", "outcome": "y", "weight": "w"}
LAGS = [0.48, 0.31]
X = {"covariates": ["x"]}


@dataclass
class Case:
    analysis: Analysis
    population: Population
    slow: bool = False


def case(draw, models, kind="percent", slow=False, **settings):
    models = [{"name": name, "method": name.split(",")[0], **options} for name, options in models.items()]
    settings = settings if "microdata" in settings else {"direct": DIRECT} | settings
    return Case(
        Analysis.from_dict({"kind": kind, "model": models, **settings}),
        Population(draw),
        slow,
    )


def layout(areas):
    """What stays the same from sample to sample. The median sampling variance is 1."""
    spread = (np.arange(areas) * 0.618034 + 0.3) % 1
    n = np.geomspace(25, 400, areas).round()
    return pd.DataFrame(
        {"area": [f"{area:04d}" for area in range(areas)], "x": 2 + 6 * spread, "n": n, "se": 10 / n**0.5}
    )


def drawn(table, truth, **others):
    return Draw({"d": table, **others}, table.filter(["area", "period"]).assign(truth=np.ravel(truth)))


def area_level(areas, variance=1.0, unsampled=0, noisy=False, models=None, **settings):
    table = layout(areas)
    if noisy:  # samples of 4 to 57
        table = table.assign(n=(table["n"] / 7).round(), se=lambda t: np.sqrt(14 / t["n"]))

    def draw(rng):
        truth = 8 + table["x"] + rng.normal(0, variance**0.5, areas)
        y = (truth + rng.normal(0, table["se"])).mask(np.arange(areas) % 5 < unsampled)
        noise = np.sqrt(rng.chisquare(table["n"] - 1) / (table["n"] - 1)) if noisy else 1
        return drawn(table.assign(y=y, se=table["se"] * noise), truth)

    models = models or {
        "fay_herriot": X,
        "fay_herriot_hb": X,
        "regression_eb": X,
        "benchmark": {"model": "fay_herriot"},
    }
    return case(draw, models, population="n", **settings)


def published(areas):
    """The papers' own settings, where they differ from the defaults."""
    models = {
        "fay_herriot, plain REML": X | {"fit": "reml"},
        "regression_eb, published MSE": X | {"mse": "published"},
        "fay_herriot_hb, Kubacki's priors": X
        | {"prior": {"shape": 0.001, "rate": 0.001}, "coefficient_prior": "kubacki"},
    }
    return area_level(areas, 0.25, models=models)


def rare(areas):
    """Rates near 1%, from samples of 25 to 400, so that a third of the estimates are 0."""
    table = layout(areas)

    def draw(rng):
        truth = (0.4 + 0.12 * table["x"]) * rng.lognormal(-0.08, 0.4, areas)
        rate = rng.binomial(table["n"].astype(int), truth / 100) / table["n"]
        return drawn(
            table.assign(y=100 * rate, se=100 * np.sqrt(rate * (1 - rate) / (table["n"] - 1))), truth
        )

    return case(
        draw,
        PAIR | {"fay_herriot_hb, log link": X | {"link": "log"}},
        smoothing={"method": "design_effect", "covariates": ["x"]},
    )


def generalised(areas, method):
    table = layout(areas)

    def draw(rng):
        linear = 0.1 * table["x"] + rng.normal(0, 0.3, areas)
        if method == "mean_hb":
            truth = 1000 * np.exp(linear)
            y = truth * rng.gamma(table["n"] / 4) / (table["n"] / 4)
            return drawn(table.assign(y=y, se=2 * y / table["n"] ** 0.5), truth)
        truth = 100 * expit(linear - 3)
        y = 100 * rng.binomial(table["n"].astype(int), truth / 100) / table["n"]
        return drawn(table.assign(y=y, se=np.sqrt(y * (100 - y) / table["n"])), truth)

    return case(draw, {method: X, "auto": X, "hierarchical": X}, "mean" if method == "mean_hb" else "percent")


def over_time(areas, method, periods=5):
    table = layout(areas).merge(
        pd.DataFrame({"period": [str(2020 + t) for t in range(periods)]}), how="cross"
    )
    x, se = (table[name].to_numpy().reshape(areas, periods) for name in ("x", "se"))
    sampling, fading = (
        np.linalg.cholesky(toeplitz(row)) for row in ([1, *LAGS, 0, 0], 0.6 ** np.arange(periods))
    )

    def draw(rng):
        lasting, passing, error = rng.normal(size=(areas, 1)), *rng.normal(size=(2, areas, periods))
        if method == "rao_yu":
            truth, sd = 8 + x + 0.8 * lasting + 0.6 * passing @ fading.T, se
        else:
            truth = np.exp(2 + 0.08 * x + 0.1 * lasting + 0.04 * passing.cumsum(1))
            sd = se * np.sqrt(truth * (100 - truth)) / 33
        y = truth + sd * (error @ sampling.T)
        stated = sd if method == "rao_yu" else se * np.sqrt(y.clip(0) * (100 - y)) / 33
        return drawn(table.assign(y=y.clip(0).ravel(), se=stated.ravel()), truth)

    return case(
        draw,
        {method: X | {"lag_correlations": LAGS}},
        slow=method != "rao_yu",
        direct=DIRECT | {"period": "period"},
    )


def seasonal(areas, periods=12):
    """Quarters with a shared season, and each area's own level, walk, slope and season, in logits."""
    quarters = [f"{2020 + t // 4}-Q{t % 4 + 1}" for t in range(periods)]
    table = layout(areas).merge(pd.DataFrame({"period": quarters}), how="cross")
    x, n = (table[name].to_numpy().reshape(areas, periods) for name in ("x", "n"))

    def draw(rng):
        shared = np.resize([0.1, 0, -0.15, 0.05], periods) + rng.normal(0, 0.03, periods).cumsum()
        own = rng.normal(0, 0.2, (areas, 1)) + rng.normal(0, 0.04, (areas, periods)).cumsum(1)
        own += rng.normal(0, 0.025, (areas, 1)) * np.arange(periods) / 4 + rng.normal(0, 0.02, own.shape)
        own += np.tile(rng.normal(0, 0.05, (areas, 4)), periods // 4)
        truth = 100 * expit(-2.5 + 0.1 * x + shared + own)
        y = 100 * rng.binomial(n.astype(int), truth / 100) / n
        return drawn(table.assign(y=y.ravel(), se=np.sqrt(y * (100 - y) / n).ravel()), truth)

    models = {"trend_season": X | {"lag_correlations": [0]}}
    return case(draw, models, slow=True, direct=DIRECT | {"period": "period"})


def multilevel(areas, periods=8):
    table = layout(areas).merge(
        pd.DataFrame({"period": [str(2020 + t) for t in range(periods)]}), how="cross"
    )
    table["x"] = np.sin(np.arange(len(table)) * 2.4) * 2
    x, se = (table[name].to_numpy().reshape(areas, periods) for name in ("x", "se"))

    def draw(rng):
        truth = rng.normal(14, 1, (areas, 1)) + rng.normal(1, 0.3, (areas, 1)) * x
        return drawn(table.assign(y=rng.normal(truth, se).ravel()), truth)

    return case(draw, {"multilevel_hb": X}, slow=True, direct=DIRECT | {"period": "period"})


def sources(areas):
    table = layout(areas)

    def draw(rng):
        truth = rng.normal(12, 2, areas)
        shared, own = rng.normal(size=(2, areas))
        large = 1 + 1.1 * truth + rng.normal(0, 0.6, areas) + table["se"] * (shared + 2 * own) / 5
        figures = {"large": large, "large_se": table["se"] / 5**0.5, "overlap": table["se"] ** 2 / 5}
        return drawn(table.assign(y=truth + table["se"] * shared, **figures), truth)

    return case(
        draw, {"gls": {"sources": [{"estimate": "large", "se": "large_se", "covariance": "overlap"}]}}
    )


def grid(codes):
    """Areas on a square grid: (I − 0.6 W)⁻¹, and the pairs of neighbours."""
    row, column = np.divmod(np.arange(len(codes)), int(len(codes) ** 0.5))
    adjacent = np.abs(row - row[:, None]) + np.abs(column - column[:, None]) == 1
    mixing = np.linalg.inv(np.eye(len(codes)) - 0.6 * adjacent / adjacent.sum(1, keepdims=True))
    return mixing, pd.DataFrame(codes.to_numpy()[np.argwhere(adjacent)], columns=["area", "neighbour"])


def spatial(areas):
    table = layout(areas)
    mixing, pairs = grid(table["area"])

    def draw(rng):
        truth = 8 + table["x"] + mixing @ rng.normal(size=areas)
        return drawn(table.assign(y=truth + rng.normal(0, table["se"])), truth, w=pairs)

    return case(draw, {"spatial_fay_herriot": X}, neighbours="w")


def space_and_time(areas, periods=5):
    """A tenth of the figures are missing, and every twentieth area has none."""
    mixing, pairs = grid(layout(areas)["area"])
    table = layout(areas).merge(
        pd.DataFrame({"period": [str(2020 + t) for t in range(periods)]}), how="cross"
    )
    x, se = (table[name].to_numpy().reshape(areas, periods) for name in ("x", "se"))
    sampling, fading = (
        np.linalg.cholesky(toeplitz(row)) for row in ([1, *LAGS, 0, 0], 0.6 ** np.arange(periods))
    )
    unsampled = (table.index % 11 == 3) | (table.index // periods % 20 == 7)

    def draw(rng):
        lasting, passing, error = rng.normal(size=(areas, 1)), *rng.normal(size=(2, areas, periods))
        truth = 8 + x + 0.8 * mixing @ lasting + 0.6 * passing @ fading.T
        y = truth + se * (error @ sampling.T)
        return drawn(table.assign(y=np.where(unsampled, np.nan, y.ravel())), truth, w=pairs)

    models = {"spatio_temporal": X | {"lag_correlations": LAGS}}
    return case(draw, models, slow=True, direct=DIRECT | {"period": "period"}, neighbours="w")


def outlying(areas, share, models=None):
    """This share of the areas have effects 6 standard deviations too high. A tenth are unsampled."""
    table = layout(areas)

    def draw(rng):
        truth = 8 + table["x"] + rng.normal(size=areas) + 6 * (rng.random(areas) < share)
        y = (truth + rng.normal(0, table["se"])).mask(np.arange(areas) % 10 == 4)
        return drawn(table.assign(y=y), truth)

    return case(draw, models or {"robust_fay_herriot": X})


def persons(areas, method, variant=None):
    """Simple random samples of 25 to 400 persons, from areas of 100,000."""
    table = layout(areas).assign(people=100_000, census=lambda t: t["x"] + 8)
    area = np.repeat(np.arange(areas), table["n"].astype(int))
    base = pd.DataFrame({"area": table["area"].to_numpy()[area], "w": 100_000 / table["n"].to_numpy()[area]})
    x, kind = table["x"].to_numpy(), "mean" if method == "nested_error" else "percent"
    models = {method: X}
    if method == "synthetic":
        models = {"synthetic": {}, "composite": {"synthetic": "synthetic", "replicates": 20}}
    elif method == "share":
        models = {"share": {"proxy": "census"}}
    models = variant or models

    def draw(rng):
        effect = rng.normal(size=areas)
        truth = {
            "nested_error": 8 + x + effect,
            "logistic": 100 * expit(-2.5 + 0.1 * x + 0.3 * effect),
            "synthetic": 20 * (1 + 0.2 * effect).clip(0.1),
            "share": 1.5 * (x + 8) * (1 + 0.2 * effect).clip(0.1),
        }[method]
        y = (
            rng.normal(truth[area], 10)
            if kind == "mean"
            else (rng.random(len(area)) < truth[area] / 100).astype(int)
        )
        return drawn(table, truth, p=base.assign(y=y))

    settings = {"microdata": PERSONS | {"stratum": "area"}, "auxiliary": [{"file": "d", "area": "area"}]}
    return case(draw, models, kind, slow=method == "synthetic", population="people", **settings)


PAIR = {"fay_herriot": X, "fay_herriot_hb": X}
CASES = {
    "area level": area_level,
    "area variance 0.25": lambda areas: area_level(areas, 0.25, models=PAIR),
    "area variance 0.02": lambda areas: area_level(areas, 0.02, models=PAIR),
    "a fifth unsampled": lambda areas: area_level(areas, unsampled=1, models=PAIR),
    "estimated variances": lambda areas: area_level(
        areas,
        noisy=True,
        models=PAIR | {"fay_herriot_hb, estimated variances": X | {"variances": "estimated"}},
        slow=True,
    ),
    "estimated variances, smoothed": lambda areas: area_level(
        areas, noisy=True, models=PAIR, smoothing={"method": "log_linear"}
    ),
    "rates near 1%, smoothed": rare,
    "binomial counts": lambda areas: generalised(areas, "binomial_hb"),
    "gamma means": lambda areas: generalised(areas, "mean_hb"),
    "AR(1) panel": lambda areas: over_time(areas, "rao_yu"),
    "random-walk panel": lambda areas: over_time(areas, "time_series_hb"),
    "quarters with a season": seasonal,
    "random coefficients": multilevel,
    "two surveys": sources,
    "neighbours": spatial,
    "neighbours, AR(1) panel with gaps": space_and_time,
    "no outliers": lambda areas: outlying(areas, 0),
    "8% outliers": lambda areas: outlying(areas, 0.08),
    "persons, normal": lambda areas: persons(areas, "nested_error"),
    "persons, logistic": lambda areas: persons(areas, "logistic"),
    "persons, areas differ by 20%": lambda areas: persons(areas, "synthetic"),
    "persons, census off by 20%": lambda areas: persons(areas, "share"),
}

PUBLISHED = {
    "area variance 0.25": published,
    "8% outliers": lambda areas: outlying(
        areas,
        0.08,
        {
            "robust_fay_herriot, Sinha and Rao's bootstrap": X | {"allow_for_outliers": False},
            "robust_fay_herriot, pseudo-linear": X | {"mse": "pseudo_linear"},
        },
    ),
    "persons, areas differ by 20%": lambda areas: persons(
        areas, "synthetic", {"synthetic, Chung's jackknife": {"mse": "jackknife"}}
    ),
    "persons, census off by 20%": lambda areas: persons(
        areas, "share", {"share, Kubacki's bootstrap": {"proxy": "census", "mse": "bootstrap"}}
    ),
}
