import numpy as np
import pandas as pd
import pytest

from sae_core import InputError
from sae_core.estimators.published.gls import kernel as combined_sources
from tests.support import fit, notes, parameters

LOCAL = {"estimate": "local", "se": "local_se"}


def surveys(areas=200, seed=1):
    rng = np.random.default_rng(seed)
    truth, se = rng.uniform(6, 14, areas), rng.uniform(1, 2, areas)
    columns = {
        "estimate": rng.normal(truth, se),
        "local": 1 + 1.2 * truth + rng.normal(0, np.hypot(0.8, 0.5), areas),
        "census": 0.8 * truth + rng.normal(0, 0.4 * np.sqrt(truth)),
    }
    return pd.DataFrame(
        {"area": [f"{i:05d}" for i in range(areas)], "se": se, "local_se": 0.5, "truth": truth, **columns}
    )


def test_one_exact_source_gives_equation_10():
    table = surveys()
    results, found = fit("gls", table, sources=[{"estimate": "census"}])
    intercept, slope, variance = parameters(results, "gls")
    alpha = variance / (variance + slope**2 * table["se"] ** 2)
    np.testing.assert_allclose(
        found["estimate"], alpha * table["estimate"] + (1 - alpha) * (table["census"] - intercept) / slope
    )
    np.testing.assert_allclose(found["weight:census"], 1 - alpha)


def test_recovers_the_slope_that_plain_regression_shrinks():
    table = surveys(4000)
    assert np.polyfit(table["estimate"], table["local"], 1)[0] < 0.9
    assert parameters(fit("gls", table, sources=[LOCAL])[0], "gls")["slope: local"] == pytest.approx(
        1.2, abs=0.04
    )


def test_recovers_a_variance_proportional_to_the_mean():
    results, _ = fit(
        "gls", surveys(4000), sources=[{"estimate": "census"}], intercept=False, model_variance="proportional"
    )
    assert parameters(results, "gls")["model_variance: census"] == pytest.approx(0.16, rel=0.15)


def test_log_scale_is_the_same_model_for_the_logs():
    table = surveys()
    logs = table.assign(
        estimate=np.log(table["estimate"]),
        se=table["se"] / table["estimate"],
        local=np.log(table["local"]),
        local_se=0.5 / table["local"],
    )
    expected, found = (
        fit("gls", logs, "mean", sources=[LOCAL])[1],
        fit("gls", table, sources=[LOCAL], scale="log")[1],
    )
    variance = expected["shrinkage"] * logs["se"].to_numpy() ** 2
    np.testing.assert_allclose(found["estimate"], np.exp(expected["estimate"]) / (1 + variance / 2))
    np.testing.assert_allclose(found["se"], found["estimate"] * expected["se"])


def test_an_area_may_lack_any_source():
    table = surveys()
    table.loc[[0, 3], "estimate"] = table.loc[[1, 2, 3], "local"] = table.loc[[2, 3], "census"] = np.nan
    results, found = fit("gls", table, sources=[LOCAL, {"estimate": "census"}])
    assert found["se"].notna().tolist()[:5] == [True, True, True, False, True]
    assert found.iloc[2][["estimate", "se"]].tolist() == pytest.approx(
        table.loc[2, ["estimate", "se"]].tolist()
    )
    assert "No source has a figure, so there is no estimate for 1 area (00003)" in notes(results)


def test_deleting_in_groups_agrees_with_deleting_each_area(monkeypatch):
    grouped = fit("gls", surveys(500), sources=[LOCAL])[1]["se"]
    monkeypatch.setattr(combined_sources, "_MOST_EXACT", 500)
    np.testing.assert_allclose(grouped, fit("gls", surveys(500), sources=[LOCAL])[1]["se"], rtol=0.02)


def test_an_impossible_covariance_names_the_areas():
    with pytest.raises(InputError, match="'c' implies a correlation above 1 for 200 areas"):
        fit("gls", surveys().assign(c=5), sources=[LOCAL | {"covariance": "c"}])
