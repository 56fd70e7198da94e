import numpy as np
import pytest

from tests.support import area_figures, estimates, fit, notes


@pytest.mark.slow
@pytest.mark.parametrize("mark", ["*****", -555555555])
@pytest.mark.parametrize("method", ["auto", "fay_herriot", "fay_herriot_hb"])
def test_a_controlled_figure_is_exact_and_models_keep_it(method, mark):
    table = area_figures().drop(columns="truth")
    table["se"] = [mark, *table["se"][1:]]
    results, found = fit(
        method, table, smoothing={"method": "log_linear", "covariates": "log(n)"}, checks={"split": True}
    )
    for own in (found, estimates(results, "direct")):
        assert own.iloc[0][["estimate", "se", "flag"]].tolist() == [table["estimate"][0], 0, "Exact"]
    assert (found["se"][1:] > 0.3).all() and not notes(results, "warning")


def test_a_limit_cut_at_the_end_of_the_range_does_not_shrink_the_error():
    table = area_figures().assign(se=8.0)
    table.loc[0, "estimate"] = 95
    limits = {
        end: (table["estimate"] + z * 8).clip(0, 100) for end, z in {"lo": -1.959964, "hi": 1.959964}.items()
    }
    results = fit("fay_herriot", table.assign(**limits).drop(columns="se"), lower="lo", upper="hi")[0]
    np.testing.assert_allclose(estimates(results, "direct")["se"], 8, rtol=1e-6)
