"""The binomial model's borrowing from neighbours and over time, on data whose truth is known."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components
from scipy.special import expit, logit
from scipy.stats import binom, norm, qmc

from tests.support import estimates, run
from tests.validation.field import Trial, survey


@dataclass(frozen=True)
class World:
    """The standard deviations are on the logit scale."""

    side: int = 12  # of the mainland, a square of areas
    periods: int = 1
    spatial: float = 0.0
    lasting: float = 0.0
    moving: float = 0.0
    rho: float = 0.0
    overlap: float = 0.0  # the share of persons who keep their luck for another period
    persons: int = 80
    rate: float = 0.08

    @property
    def lags(self):
        return [self.overlap**lag for lag in range(1, self.periods)]


def adjacency(side):
    """A square of areas, a chain of three that lies apart, and an island."""
    line = np.eye(side, k=1)
    matrix = np.zeros((side**2 + 4,) * 2)
    matrix[:-4, :-4] = np.kron(line, np.eye(side)) + np.kron(np.eye(side), line)
    matrix[-4:-1, -4:-1] = np.eye(3, k=1)
    return matrix + matrix.T


def scaled_icar(links):
    """Its covariance, from the pseudo-inverse of each connected group's Laplacian."""
    group, covariance = connected_components(links)[1], np.eye(len(links))
    for members in (np.flatnonzero(group == number) for number in np.unique(group)):
        if len(members) > 1:
            block = np.ix_(members, members)
            inverse = np.linalg.pinv(np.diag(links[block].sum(1)) - links[block], 1e-10, hermitian=True)
            covariance[block] = inverse / np.exp(np.log(np.diag(inverse)).mean())
    return covariance


def lag_matrix(periods):
    return np.abs(np.subtract.outer(range(periods), range(periods)))


def simulate(world, rng):
    """Each area's figures and truth, and the pairs of neighbours."""
    links = adjacency(world.side)
    areas, periods = len(links), world.periods
    values, vectors = np.linalg.eigh(scaled_icar(links))
    spatial = (vectors * np.sqrt(values.clip(0))) @ (vectors.T @ rng.standard_normal(areas))
    x = rng.standard_normal(areas)
    steady = logit(world.rate) + 0.3 * x + world.spatial * spatial + rng.normal(0, world.lasting, areas)
    moving = rng.standard_normal((areas, periods)) @ np.linalg.cholesky(world.rho ** lag_matrix(periods)).T
    truth = expit(steady[:, None] + world.moving * moving + 0.05 * np.arange(periods))
    size = np.ceil(world.persons * rng.lognormal(-0.125, 0.5, areas)).astype(int)
    owner = np.repeat(np.arange(areas), size)
    luck, cases = rng.random(len(owner)), np.empty(truth.shape)
    for period in range(periods):
        luck = np.where(rng.random(len(owner)) < world.overlap, luck, rng.random(len(owner)))
        cases[:, period] = np.bincount(owner, luck < truth[owner, period])
    codes = np.array([f"A{area:04d}" for area in range(areas)])
    table = pd.DataFrame({"area": codes, "n": size, "x": x}).loc[np.repeat(range(areas), periods)]
    table = table.assign(
        year=np.tile(2021 + np.arange(periods), areas),
        rate=(100 * cases / size[:, None]).ravel(),
        truth=100 * truth.ravel(),
    )
    return table.reset_index(drop=True), pd.DataFrame(
        codes[np.argwhere(links)], columns=["area", "neighbour"]
    )


def fitted(table, pairs, models, **settings):
    direct = {"file": "survey", "area": "area", "estimate": "rate", "effective_sample_size": "n"}
    direct |= {"period": "year"} if table["year"].nunique() > 1 else {}
    tables = {"survey": table.drop(columns="truth")} | ({} if pairs is None else {"pairs": pairs})
    settings = (
        {"kind": "percent", "direct": direct} | ({} if pairs is None else {"neighbours": "pairs"}) | settings
    )
    usual = {"method": "binomial_hb", "covariates": ["x"]}
    return run(tables, **settings, model=[usual | {"name": name, **own} for name, own in models.items()])


def options(world):
    """Those of the model that the world follows."""
    over_time = {"over_time": True, "lag_correlations": world.lags} if world.periods > 1 else {}
    return {"spatial": world.spatial > 0, **over_time}


def score(world, runs, model=None):
    """In percent: bias, coverage, and squared error against the plain model's, of levels and of changes."""
    rng, rows = np.random.default_rng(5), []
    for _ in range(runs):
        table, pairs = simulate(world, rng)
        results = fitted(table, pairs, {"m": model or options(world), "plain": {}})
        found, plain = (estimates(results, name).reset_index() for name in ("m", "plain"))
        rows.append(found.assign(truth=table["truth"], plain=plain["estimate"]))
        rows[-1]["true_change"] = table.groupby("area")["truth"].diff()
    every = pd.concat(rows, ignore_index=True)
    figures = _figures(every)
    if world.periods > 1:
        miss = ((every["change"] - every["true_change"]) / every["change_se"]).dropna()
        figures["change coverage"] = (miss.abs() < norm.ppf(0.975)).mean()
    return 100 * pd.Series(figures)


def _figures(every):
    errors = (every[["estimate", "plain"]].sub(every["truth"], axis=0) ** 2).sum()
    return {
        "bias": every["estimate"].sum() / every["truth"].sum() - 1,
        "coverage": every["truth"].between(every["lower"], every["upper"]).mean(),
        "error": errors["estimate"] / errors["plain"],
    }


def score_on_persons(trial, runs):
    """The same for `auto` on person records, whose PSUs tell the overlap. It is of the last period."""
    rng, rows = np.random.default_rng(5), []
    models = [{"name": m, "method": m, "covariates": ["x"]} for m in ("auto", "binomial_hb")]
    for _ in range(runs):
        own = survey(trial, rng)
        results = run(own.tables, **own.settings, model=models)
        found, plain = (own.latest(results, model["name"]) for model in models)
        found = found[["estimate", "lower", "upper"]].assign(truth=own.truth, plain=plain["estimate"])
        rows.append(found.div(own.heads, axis=0))
    return 100 * pd.Series(_figures(pd.concat(rows)))


def dense_posterior(table, links, lags=None, draws=4096):
    """Draws of θ in percent and their weights, by importance sampling with dense matrices.

    The variances come from their prior, and η from the normal model of the empirical logits. The weights
    make the likelihood binomial. With correlated errors there is none, and the normal model stands.
    """
    periods, size, y = table["year"].nunique(), table["n"].to_numpy(), table["rate"].to_numpy() / 100
    areas, apart, rng = len(table) // periods, lag_matrix(periods), np.random.default_rng(1)
    ones, x = np.ones(apart.shape), table["x"].to_numpy()
    contrasts = pd.get_dummies(table["year"], drop_first=True, dtype=float).to_numpy()
    centred = np.column_stack([5 * (x - x.mean()) / x.std(), 2.5 * (contrasts - contrasts.mean(0))])
    fixed = 100**2 + centred @ centred.T
    spatial = [] if links is None else [np.kron(scaled_icar(links), ones)]
    start = (size * y + 0.5) / (size + 1)
    sd = (size * start * (1 - start)) ** -0.5
    noise = sd[:, None] * np.kron(np.eye(areas), np.array([1, *(lags or [0] * periods)])[apart]) * sd
    working, etas, heights = logit(start) + (y - start) / (start * (1 - start)), [], []
    grid = np.linspace(0, 6, 2000)
    below = np.cumsum(np.sqrt(grid) * np.exp(-(grid**2) / 2))
    for level, rho, *shares in qmc.Sobol(5, rng=rng).random(draws):
        parts = [np.kron(np.eye(areas), own) for own in [ones, rho**apart][: 1 + (periods > 1)]] + spatial
        shares = -np.log(shares[: len(parts)])  # exponentials, which give a flat Dirichlet
        total = np.interp(level * below[-1], below, grid) ** 2
        prior = fixed + total * np.tensordot(shares / shares.sum(), parts, 1)
        weight = np.linalg.inv(prior + noise)
        root = np.linalg.cholesky(noise - noise @ weight @ noise)
        eta = working - noise @ weight @ working + rng.standard_normal((30, len(y))) @ root.T
        exact = binom.logpmf((size * y).round(), size, expit(eta)) - norm.logpdf(working, eta, sd)
        evidence = (np.linalg.slogdet(weight)[1] - working @ weight @ working) / 2
        evidence += np.log(shares[1] / shares.sum() * (1 - rho)) if periods > 1 else 0  # the prior's factor
        etas.append(eta)
        heights.append(evidence + exact.sum(1) * (not any(lags or [])))
    weights = np.exp(np.concatenate(heights) - np.max(heights))
    return 100 * expit(np.concatenate(etas)), weights / weights.sum()


def against_dense(world, draws=4096):
    """The largest gaps: of the estimates in standard errors, and of the errors as a ratio less 1."""
    table, pairs = simulate(world, np.random.default_rng(3))
    found = estimates(fitted(table, pairs, {"m": options(world)}), "m")
    theta, weights = dense_posterior(
        table, adjacency(world.side) if world.spatial else None, world.lags, draws
    )
    mean, sd = weights @ theta, np.sqrt(np.diag(np.cov(theta.T, aweights=weights)))
    gaps = {"estimate": (found["estimate"] - mean) / sd, "se": found["se"] / sd - 1}
    if world.periods > 1:
        change = np.diff(theta.reshape(len(theta), -1, world.periods)).reshape(len(theta), -1)
        gaps["change se"] = (
            found["change_se"].dropna() / np.sqrt(np.diag(np.cov(change.T, aweights=weights))) - 1
        )
    return pd.Series({name: gap.abs().max() for name, gap in gaps.items()})


NEIGHBOURS = World(spatial=0.4, lasting=0.15)
TIME = World(periods=5, lasting=0.3, moving=0.15, rho=0.5)
WORLDS = {
    "neighbours": NEIGHBOURS,
    "neighbours, 25 persons an area": replace(NEIGHBOURS, persons=25),
    "neighbours, 29 areas": replace(NEIGHBOURS, side=5),
    "time, new samples": TIME,
    "time, 60% overlap": replace(TIME, overlap=0.6),
    "time, 60% overlap, 25 persons an area": replace(TIME, overlap=0.6, persons=25),
    "time, 29 areas, 2 periods": replace(TIME, side=5, periods=2, overlap=0.3),
    "both, 60% overlap": replace(TIME, spatial=0.4, lasting=0.15, overlap=0.6),
}
SMALL = {
    "neighbours": replace(NEIGHBOURS, side=4, persons=150),
    "time": replace(TIME, side=3, periods=3, persons=300),
    "both": replace(TIME, side=3, periods=3, persons=300, spatial=0.4),
    "both, 60% overlap": replace(TIME, side=3, periods=3, persons=5000, spatial=0.2, overlap=0.6),
}


AUTO, PANEL = {"method": "auto"}, Trial(periods=4, psus=900)
STUDIES = {f"`binomial_hb`: {name}": partial(score, world) for name, world in WORLDS.items()} | {
    "`auto`: neighbours alike": partial(score, NEIGHBOURS, model=AUTO),
    "`auto`: neighbours unrelated": partial(score, World(lasting=0.3), model=AUTO),
    "`auto`: person records, effects last": partial(score_on_persons, PANEL),
    "`auto`: the same, totals": partial(score_on_persons, replace(PANEL, kind="total")),
    "`auto`: effects new each period": partial(score_on_persons, replace(PANEL, lasting=0)),
    "`auto`: the slope changes": partial(score_on_persons, replace(PANEL, slope=np.c_[[0.0, 0.1, 0.3, 0.6]])),
}
_COLUMNS = {
    "bias": ("Bias", "{:+z.1f}%"),
    "coverage": ("Coverage", "{:.1f}%"),
    "change coverage": ("Of changes", "{:.1f}%"),
    "error": ("Squared error, of the plain model's", "{:.0f}%"),
}


def study(name, runs=100):
    found = STUDIES[name](runs)
    shown = {
        title: form.format(found[key]) if key in found else "" for key, (title, form) in _COLUMNS.items()
    }
    return {"Model and data": name} | shown
