import numpy as np
import pytest

from tests.support import area_figures, assert_covers, fit, notes, parameters

METHOD, K = "robust_fay_herriot", 1.345


def test_the_equations_hold_and_an_unsampled_area_has_the_dense_pseudo_linear_error():
    table = area_figures(areas=40)
    table.loc[:3, "estimate"] += [9, 8, -7, np.nan]
    results, found = fit(METHOD, table, covariates="x", mse="pseudo_linear")
    *beta, variance = parameters(results, METHOD)
    matrix, psi = np.column_stack([np.ones(40), table["x"]]), table["se"].to_numpy() ** 2
    total, seen = variance + psi, table.index != 3
    r = np.where(seen, table["estimate"] - matrix @ beta, 1) / np.sqrt(total)
    h = r.clip(-K, K) * seen
    np.testing.assert_allclose(matrix.T @ (h / np.sqrt(total)), 0, atol=1e-7)
    assert (h**2 / total).sum() == pytest.approx(0.7101645 * (seen / total).sum())
    u, y = found["estimate"].to_numpy() - matrix @ beta, r * np.sqrt(total)
    left, right = ((e / s).clip(-K, K) / s for e, s in ((y - u, np.sqrt(psi)), (u, np.sqrt(variance))))
    np.testing.assert_allclose(left * seen, right, atol=1e-7)
    weighted = matrix.T * h / r / total
    weights = matrix[3] @ np.linalg.solve(weighted @ matrix, weighted)
    assert found["se"].iloc[3] ** 2 == pytest.approx(variance + weights**2 @ total)


def test_how_far_out_an_area_lies_does_not_matter_to_the_others():
    table = area_figures(areas=40)
    near, far = (
        fit(METHOD, table.assign(estimate=table["estimate"] + shift * (table.index == 0)), "mean")[1]
        for shift in (20, 20_000)
    )
    np.testing.assert_allclose(near["estimate"].iloc[1:], far["estimate"].iloc[1:], rtol=1e-7)


def test_the_default_covers_outlying_areas_and_the_papers_bootstrap_does_not():
    table = area_figures(areas=400)
    outlying = table.index % 10 == 0
    table.loc[outlying, ["estimate", "truth"]] += 10

    def held(**options):
        found = fit(METHOD, table, covariates="x", replicates=20, **options)[1].reset_index()
        return table["truth"].between(found["lower"], found["upper"])

    default = held()
    assert default[outlying].mean() >= 0.9 and held(allow_for_outliers=False)[outlying].mean() < 0.8
    assert_covers(default, 0.9)  # the 40 outlying areas alone are too few for an upper limit


@pytest.mark.parametrize("options", [{}, {"allow_for_outliers": False}, {"mse": "pseudo_linear"}])
def test_errors_that_leave_out_outliers_come_with_a_warning(options):
    results, _ = fit(METHOD, area_figures(areas=40), covariates="x", replicates=20, **options)
    assert ("no area is outlying" in notes(results, "warning")) == bool(options)


def test_an_area_variance_of_zero_is_adjusted_with_a_warning():
    table = area_figures().assign(estimate=lambda t: 6 + t["x"])
    results, found = fit(METHOD, table, covariates="x")
    # With no residuals the adjusted equation is Σ A/(A + ψ) = 2.
    variance = parameters(results, METHOD)["area_variance"]
    assert (variance / (variance + table["se"] ** 2)).sum() == pytest.approx(2)
    assert "area variance at 0" in notes(results, "warning") and (found["se"] > 0).all()
