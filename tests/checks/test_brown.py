import numpy as np
import pytest
from scipy import stats

from sae_core.checks import brown, normality
from tests.support import area_figures, estimates, fit, run, statistics


def test_p_values_of_the_paper():
    assert round(brown.wald_p(349.84, 406), 2) == 0.98
    assert [round(brown.coverage_p(missed, 406), 2) for missed in (11, 13, 17)] == [0.03, 0.11, 0.54]


def supplied(table, kind, **top):
    direct = {"file": "d", "area": "area", "estimate": "estimate", "se": "se"}
    model = {"name": "m", "method": "supplied", "estimate": "truth", "se": "x"}
    return run({"d": table}, kind=kind, direct=direct, model=[model], **top)


def test_totals_are_regressed_on_square_roots_and_rates_on_counts_if_asked():
    table = area_figures()
    line = stats.linregress(np.sqrt(table["truth"]), np.sqrt(table["estimate"]))
    assert statistics(supplied(table, "total"), "m")["bias_slope"] == pytest.approx(line.slope)
    line = stats.linregress(np.sqrt(table["truth"] * table["n"]), np.sqrt(table["estimate"] * table["n"]))
    counts = supplied(table, "percent", population="n", checks={"bias_scale": "count"})
    assert statistics(counts, "m")["bias_slope_se"] == pytest.approx(line.stderr)


def test_reliability_bands():
    table = area_figures(areas=3).assign(estimate=10.0, se=[1.6, 3.0, 3.4])
    for bands, expected in {
        "canada": ["reliable", "use with caution", "unreliable"],
        "korea": ["reliable", "unreliable", "unreliable"],
    }.items():
        results = supplied(table, "percent", checks={"reliability": bands})
        assert estimates(results, "direct")["reliability"].tolist() == expected


def test_qq_band_holds_normal_order_statistics_95_times_in_100():
    rng = np.random.default_rng(0)
    plot = normality.QQ.of(stats.norm.ppf((np.arange(200) + 0.5) / 200))
    draws = np.sort(rng.normal(size=(2000, 200)), axis=1)
    assert ((draws > plot.lower) & (draws < plot.upper)).mean() == pytest.approx(0.95, abs=0.01)


def test_shapiro_wilk_sees_an_outlier():
    table = area_figures(areas=80)
    assert statistics(fit("fay_herriot", table, covariates=["x"])[0], "fay_herriot")["shapiro_p"] > 0.05
    table.loc[0, "estimate"] += 15
    assert statistics(fit("fay_herriot", table, covariates=["x"])[0], "fay_herriot")["shapiro_p"] < 0.001
