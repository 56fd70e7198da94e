import numpy as np
import pytest

from tests.support import area_figures, fit, inner, parameters, run


def test_the_error_of_a_sum_has_its_closed_form():
    # With equal variances the EBLUPs add up to the direct estimates, whose sum has variance mψ.
    results, found = fit(
        "fay_herriot",
        area_figures(areas=400, area_sd=0).assign(
            se=3.0, estimate=lambda t: t["truth"] + 3 * np.random.default_rng(2).standard_normal(400)
        ),
        "mean",
    )
    sums = inner(results).draws("fay_herriot", 0).sum(1)
    assert sums.var() == pytest.approx(400 * 9, rel=0.1) and (found["se"] ** 2).sum() < 400 * 9 / 2


def test_neighbours_errors_have_the_covariance_of_the_spatial_model():
    table = area_figures(areas=200).sort_values("x").assign(se=2.0, area=[f"{i:03d}" for i in range(200)])
    table["estimate"] = table["truth"] + 2 * np.random.default_rng(2).standard_normal(200)
    pairs = table[["area"]].assign(neighbour=np.roll(table["area"], 1))
    direct = {"file": "d", "area": "area", "estimate": "estimate", "se": "se"}
    model = {"name": "m", "method": "spatial_fay_herriot", "rho": 0.8}
    results = run({"d": table, "w": pairs}, kind="mean", direct=direct, neighbours="w", model=[model])
    mixing = np.eye(200) - 0.4 * (np.roll(np.eye(200), 1, 0) + np.roll(np.eye(200), -1, 0))
    covariance = np.linalg.inv(
        mixing.T @ mixing / parameters(results, "m")["area_variance"] + np.eye(200) / 4
    )
    found = np.corrcoef(inner(results).draws("m", 0).T).diagonal(1).mean()
    assert found == pytest.approx(covariance[0, 1] / covariance[0, 0], abs=0.02)
