import numpy as np
import pandas as pd
import pytest

import sae_core
from tests.support import area_figures, estimates, fit


def test_figures_are_listed_and_titled_with_the_subject():
    table = area_figures().rename(columns={"estimate": "unemp_rate"})
    results, found = fit("fay_herriot", table, estimate="unemp_rate", covariates=["x"])
    figures = results.figures()
    assert {"estimates", "cv", "bias", "qq"} <= set(figures) and "map" not in figures
    assert figures["estimates"].layout.yaxis.title.text == "Unemployment rate (%)"
    assert all("Unemployment rate" in figure.layout.title.text for figure in figures.values())
    np.testing.assert_allclose(figures["bias"].data[0].y, table["unemp_rate"])
    with pytest.raises(sae_core.InputError, match="Did you mean 'fay_herriot'"):
        results.figures("fay_heriot")
    assert f"{found['estimate'].iloc[0]:.1f}" in results._repr_html_()


def test_fit_takes_person_records():
    rng = np.random.default_rng(1)
    persons = pd.DataFrame({"area": np.repeat(list("abcdefgh"), 50), "w": rng.uniform(1, 3, 400)})
    persons["unemployed"] = (rng.random(400) < 0.2).astype(int)
    results = sae_core.fit("auto", persons, kind="proportion", outcome="unemployed", weight="w")
    means = persons.groupby("area").apply(lambda own: np.average(own["unemployed"], weights=own["w"]))
    np.testing.assert_allclose(estimates(results, "direct")["estimate"], means)
    assert "<h3>Unemployment rate</h3>" in results._repr_html_()
