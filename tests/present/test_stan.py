"""The exported Stan program. Its answers were kept by tests/validation/stan.py, so no Stan runs here."""

import json
import math
import re

import numpy as np
import pandas as pd
import pytest

from sae_core.present.stan import approximations, stan_files
from tests.labour import labour
from tests.simulated.designs import monthly_panel
from tests.support import inner, run
from tests.validation import stan


def exported(tables, settings, **changes):
    results = inner(run(tables, **settings | changes))
    files = stan_files(results, "m")
    return files["model.stan"].decode(), json.loads(files["data.json"]), approximations(results, "m")


def code(program):
    return re.sub(r"\s*//.*", "", program)


@pytest.mark.slow
@pytest.mark.parametrize("case", stan.CASES.values())
def test_our_figures_are_those_of_stan(case):
    answers = pd.read_csv(stan.ANSWERS / f"{case.__name__}.csv", dtype={"area": str}, keep_default_na=False)
    apart = stan.gaps(stan.our_figures(stan.fitted(case)), answers)
    assert all(apart[name] <= limit for name, limit in stan.LIMITS.items()), apart


def with_model(case, **entry):
    tables, settings = case()
    return tables, settings | {"model": [{"name": "m", **entry}]}


def small_table(months, terms, **changes):
    survey = labour(1, areas=9, psus=60, months=months)
    return survey.tables, survey.settings(model=stan.model(**terms), **changes)


def few_periods():
    tables = monthly_panel(5, 30, 4).draw(np.random.default_rng(5)).tables
    return stan.panel(tables, {"time": "fading", "lag_correlations": [0.5, 0.3, 0.2], "by_size": True})


def eventful_series():
    """A national shock, one area's jump, a redesign, gaps, and a known overlap."""
    tables = dict(monthly_panel(6, 10, 30, season=0.1).draw(np.random.default_rng(6)).tables)
    survey = tables["survey.csv"].copy()
    month, largest = (
        survey["month"].rank(method="dense"),
        survey["sample_size"] == survey["sample_size"].max(),
    )
    factor = np.where(month >= 12, 1 + 0.85 ** (month - 12), 1) * np.where(largest & (month >= 22), 4, 1)
    survey[["unemployment_rate", "se"]] *= np.column_stack([factor, np.sqrt(factor)])
    tables["survey.csv"] = survey.drop([40, 41, 100, 215])
    terms = {"time": "trend", "lag_correlations": [0.5, 0.3, 0.2]}
    return stan.panel(tables, terms, redesigned=[survey["month"][5]])


OTHERS = {
    "short form": lambda: with_model(
        stan.rate_with_map, method="binomial_hb", spatial=True, covariates=["b", "region"]
    ),
    "normal": lambda: with_model(stan.mean_income, method="mean_hb", likelihood="normal"),
    "each period alone": lambda: with_model(few_periods, method="hierarchical"),
    "first period": lambda: with_model(eventful_series, method="trend_season", covariates=["benefit_rate"]),
    "table with a trend": lambda: small_table(8, {"time": "trend"}, subgroups=["sex"], population=None),
    "table of mixed times": lambda: small_table(
        2, {"time": "fading", "division": [{"name": "unemployed or employed"}]}, subgroups=["sex"]
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", OTHERS)
def test_the_data_are_just_those_that_the_program_declares_and_uses(name):
    program, data, _ = exported(*OTHERS[name]())
    declared = re.search(r"^data \{(.*?)^\}", code(program), re.DOTALL | re.MULTILINE)[1].split(";")[:-1]
    assert [line.split()[-1] for line in declared] == list(data)[:-1]
    for line in declared:
        variable, sizes = line.split()[-1], ",".join(re.findall(r"\[(.*?)\]", line))
        shape = [
            math.prod(int(data.get(n, n)) for n in size.strip().split(" * "))
            for size in sizes.split(",")
            if size
        ]
        assert list(np.shape(data[variable])) == shape, line
        assert len(re.findall(rf"\b{variable}\b", code(program))) > 1, line


def test_the_users_words_are_never_code():
    tables, settings = stan.mean_income()
    plain = exported(tables, settings, model=stan.model(covariates=["x"], regions=["region"]))[0]
    column, grouping = 'x$;\n} */ #include "other.stan"\\', "région\u2028target += 1; //"
    tables["areas"] = tables["areas"].rename(columns={"x": column, "region": grouping})
    terms = stan.model(covariates=[column], regions=[grouping])
    program, data, _ = exported(tables, settings, groups=[grouping], model=terms)
    assert code(program).split() == code(plain).split() and "#" not in program
    assert "région" in program and data["_about"]["covariate"][0].startswith("x$;")


def test_the_program_has_the_terms_in_use_and_the_users_priors():
    terms = stan.model(covariates=["b"], spatial=True, priors={"areas": {"effects": 0.2}})
    tables, settings = stan.rate_with_map()
    program, data, sentences = exported(tables, settings, model=terms)
    assert data["prior_effects"] == 0.2 and "sd_spatial" in program and "region" not in program
    assert set(data["_about"]["areas"]) - set(data["_about"]["figure_area"]) == {"A05", "A17"}
    assert any("leaves out areas that lack a covariate" in sentence for sentence in sentences)
    # BYM2 scales the intrinsic autoregression so that its variances have a geometric mean of 1.
    differences = np.diff(np.eye(48)[np.array(data["neighbour"]) - 1], axis=0)[0]
    laplacian = differences.T * data["link_weight"] @ differences
    variances = np.linalg.pinv(laplacian, 1e-10, hermitian=True).diagonal()  # one eigenvalue is 0
    assert data["links"] == len(tables["neighbours"]) / 2 and data["map_group"] == [1] * 48 + [0]
    assert np.log(variances).mean() == pytest.approx(0, abs=1e-5)


def test_another_kind_of_model_has_no_program():
    tables, settings = stan.mean_income()
    settings["model"] += [{"name": "other", "method": "benchmark", "model": "m", "margins": [{}]}]
    results = inner(run(tables, **settings))
    assert "other" in results.fits
    assert not any(
        make(results, name) for make in (stan_files, approximations) for name in ("other", "direct")
    )
