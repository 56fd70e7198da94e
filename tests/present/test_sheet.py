"""The model sheet, against closed forms and against the fits that it describes."""

import numpy as np
import pytest
from scipy import integrate

import sae_core
from sae_core.estimators.posterior.submodel import Law
from sae_core.estimators.priors import Priors
from sae_core.estimators.registry import methods
from sae_core.estimators.specification import Specification
from sae_core.present.export.model_folder import model_folder
from sae_core.present.release.quality import quality_report
from sae_core.publish.equation import equation
from sae_core.publish.making import as_fitted
from sae_core.publish.release import Release
from tests.labour import labour
from tests.present.release.reading import text_of
from tests.support import area_figures, inner, run, statistics, whole

DIRECT = {"file": "d", "area": "area", "estimate": "estimate", "se": "se"}


def fitted(table, checks=None, **options):
    model = [{"name": "m", "method": "hierarchical", **options}]
    return run({"d": table}, kind="percent", direct=DIRECT, model=model, checks=checks or {})


def sheet_text(results):
    return text_of(model_folder(whole(results))["model/sheet.html"])


def test_the_equation_has_just_the_terms_that_are_on():
    assert equation(Specification(likelihood="gamma"))[0][0] == "log θ_i = μ + u_i"
    model = Specification(likelihood="binomial", covariates=("x",), spatial=True, time="fading")
    assert equation(model)[0][0] == "logit θ_{it} = μ_t + x_{it}′β + s_i + u_i + v_{it}"
    terms = {"shrunk_covariates": ("z",), "person_covariates": ("age",), "regions": ("r",), "by_size": True}
    for name, value in terms.items():
        assert equation(model.model_copy(update={name: value})) != equation(model)


def test_every_published_method_has_its_equation():
    lacking = {name for name, method in methods().items() if not method.equation}
    assert lacking == {"auto", "hierarchical", "binomial_hb", "mean_hb", "trend_season", "supplied"}


def test_the_prior_of_an_sd_has_the_range_and_spread_of_its_density():
    law = Law("scale", 0.5, 0.4)

    def moment(power, upper=10):
        return integrate.quad(lambda sd: sd ** (0.5 + power) * np.exp(-((sd / 0.4) ** 2) / 2), 0, upper)[0]

    assert [moment(0, end) / moment(0) for end in law.interval()] == pytest.approx([0.025, 0.975], rel=1e-4)
    assert law.sd**2 == pytest.approx(moment(2) / moment(0) - (moment(1) / moment(0)) ** 2, rel=1e-4)


def test_with_no_information_the_posterior_is_the_prior_and_the_sheet_says_so():
    table = area_figures().assign(se=lambda t: 100 * t["se"])
    results = fitted(table, priors={"areas": {"effects": 0.1}})
    (unknown,) = inner(results).fits["m"].submodels[0].unknowns
    assert unknown.se == pytest.approx(unknown.prior.sd, rel=0.1)
    assert "The prior mostly decides 1 of these 1" in sheet_text(results)
    assert "The prior decides none" in sheet_text(fitted(area_figures()))


@pytest.mark.parametrize("group", Priors.model_fields)
def test_the_refits_vary_every_prior(group):
    usual = Priors()
    halved, doubled = (Priors.parse(usual.varied(group, factor).model_dump()) for factor in (0.5, 2))
    for name, value in getattr(usual, group):
        assert value is None or getattr(getattr(halved, group), name) != getattr(
            getattr(doubled, group), name
        )


def test_a_refit_is_that_of_the_model_with_those_priors():
    table = area_figures(areas=12)
    usual = fitted(table, {"priors": True})
    halved = fitted(table, priors={"areas": {"effects": 0.25, "area_power": 0.25, "intercept": 50}})
    one, other = (inner(results).fits["m"] for results in (usual, halved))
    shift = np.mean(np.abs(one.estimate - other.estimate) / one.se)
    assert statistics(usual, "m")["prior_mean_shift:Covariates and effects, halved"] == pytest.approx(shift)


@pytest.mark.slow
def test_many_slopes_are_folded_and_the_public_sheet_names_no_area(tmp_path):
    table, rng = area_figures(areas=60), np.random.default_rng(0)
    noise = {f"<b>z{n}": rng.normal(size=60) for n in range(45)}
    table = table.assign(area=[f"Place{n}" for n in range(60)], **noise)
    results = fitted(table, covariates=["x"], shrunk_covariates=list(noise))
    (tmp_path / "model").mkdir()
    (tmp_path / "model" / "mine.txt").write_text("kept")
    sae_core.save(results, tmp_path, report=True)
    page = (tmp_path / "model" / "sheet.html").read_text(encoding="utf-8")
    assert "<summary>Shrunk slopes (45)" in page and "Place7" in page and "<b>z" not in page
    assert "approximates the Stan program" in page and (tmp_path / "model" / "data.json").is_file()
    release = as_fitted(whole(results))
    public = quality_report(Release.from_json(release.to_json()))
    assert public == quality_report(release) and b"Place" not in public and b"<b>z" not in public
    assert "Priors and posteriors" in text_of(public) and "areas.effects = 0.5" in text_of(public)
    sae_core.save(results, tmp_path)
    assert [path.name for path in (tmp_path / "model").iterdir()] == ["mine.txt"]


@pytest.mark.slow
def test_a_table_has_its_divisions_and_cells_and_is_refitted_whole():
    survey = labour()
    settings = survey.settings(model=[{"name": "m", "method": "auto"}], subgroups=["sex"])
    results = run(survey.tables, **settings | {"checks": {"priors": True}})
    text = sheet_text(results)
    assert text.count("Subgroups in the share of") == text.count("The share of") == 2
    assert "Subgroups of a table, doubled" in text and "The refit failed" not in text
