"""Bad input: one clear message, the right exit code, and nothing half written."""

import numpy as np
import pytest
import tomli_w
from click.testing import CliRunner

from sae_core import Analysis
from sae_core.cli import main
from tests.support import REFERENCE, area_figures, read


class Case:
    def __init__(self, folder):
        self.folder, table = folder, area_figures(areas=12)
        self.direct = table[["area", "estimate", "se"]].astype(object)
        self.auxiliary = (
            table[["area", "x"]].assign(twice=2 * table["x"], region=["a", "b"] * 6).astype(object)
        )
        self.spec = {"file": "direct.csv", "area": "area", "estimate": "estimate", "se": "se"}
        self.model = {"name": "fh", "method": "fay_herriot", "covariates": ["x"]}
        self.analysis = {
            "kind": "percent",
            "direct": self.spec,
            "auxiliary": [{"file": "aux.csv", "area": "area"}],
            "model": [self.model],
        }

    def put(self, table, column, value, row=3):
        getattr(self, table).loc[row, column] = value

    def run(self):
        self.direct.to_csv(self.folder / "direct.csv", index=False)
        self.auxiliary.to_csv(self.folder / "aux.csv", index=False)
        (self.folder / "a.toml").write_text(tomli_w.dumps(self.analysis))
        arguments = ["run", str(self.folder / "a.toml"), "--out", str(self.folder / "out")]
        return CliRunner().invoke(main, arguments, catch_exceptions=False)

    def result(self, name):
        return read(self.folder / "out" / f"{name}.csv")


@pytest.fixture
def case(tmp_path):
    return Case(tmp_path)


REFUSED = {
    "file": (lambda c: c.spec.update(file="direkt.csv"), ["direkt.csv", "Did you mean 'direct.csv'"]),
    "column": (lambda c: c.spec.update(estimate="estimat"), ["direct.csv", "Did you mean 'estimate'"]),
    "covariate": (lambda c: c.model.update(covariates=["regoin"]), ["Did you mean 'region'"]),
    "key": (lambda c: c.spec.update(sample_sise="n"), ["sample_sise", "Did you mean 'sample_size'"]),
    "option": (lambda c: c.model.update(transfrom="log"), ["Model 'fh'", "Did you mean 'transform'"]),
    "value": (lambda c: c.model.update(fit="best"), ["'fit' cannot be 'best'", "'reml'"]),
    "method": (lambda c: c.model.update(method="fay_heriot"), ["Did you mean 'fay_herriot'"]),
    "twice": (lambda c: c.put("direct", "area", "00002"), ["more than once", "00002", "rows 4, 5"]),
    "no match": (
        lambda c: c.put("auxiliary", "area", list("abcdefghijkl"), slice(None)),
        ["no area code in common", "aux.csv"],
    ),
    "negative": (lambda c: c.put("direct", "se", -1), ["'se'", "negative", "00003"]),
    "range": (lambda c: c.put("direct", "estimate", 101), ["'estimate'", "outside 0 to 100", "00003"]),
    "text": (lambda c: c.put("direct", "estimate", "high"), ["'estimate'", "row 5", "00003", "'high'"]),
    "text covariate": (lambda c: c.put("auxiliary", "x", "high"), ["aux.csv", "'x'", "00003"]),
    "log": (
        lambda c: (c.put("auxiliary", "x", 0), c.model.update(covariates=["log(x)"])),
        ["log(x)", "above 0", "00003"],
    ),
    "collinear": (
        lambda c: c.model.update(covariates=["x", "twice"]),
        ["'twice' is an exact combination of 'x'"],
    ),
    "few areas": (lambda c: setattr(c, "direct", c.direct[:2]), ["2 coefficients", "2 areas"]),
    "code": (lambda c: c.model.update(covariates=["__import__('os')"]), ["no column"]),
    "where": (lambda c: c.spec.update(where={"area": "9" * 7}), ["no row where"]),
    "format": (lambda c: c.analysis.update(format=2), ["newer version"]),
}


@pytest.mark.parametrize("fault", REFUSED)
def test_refused(case, fault):
    spoil, words = REFUSED[fault]
    spoil(case)
    outcome = case.run()
    assert outcome.exit_code == 2 and not (case.folder / "out").exists()
    assert all(word in outcome.stderr for word in words), outcome.stderr


NOTED = {
    "no auxiliary row": (
        lambda c: setattr(c, "auxiliary", c.auxiliary.drop(3)),
        "aux.csv has no row for 1 area (00003)",
        False,
    ),
    "missing covariate": (lambda c: c.put("auxiliary", "x", ""), "'x' is missing", False),
    "zero error": (lambda c: c.put("direct", "se", 0), "standard error is 0 for 1 area (00003)", True),
    "zero estimate": (lambda c: c.put("direct", "estimate", 0), "estimate is 0 for 1 area (00003)", True),
    "zero on log scale": (
        lambda c: (c.put("direct", "estimate", 0), c.model.update(transform="log")),
        "as if unsampled",
        True,
    ),
    "unsampled level": (
        lambda c: (
            c.put("direct", "estimate", ""),
            c.put("auxiliary", "region", "c"),
            c.model.update(covariates=["region"]),
        ),
        "level 'c' of 'region' does not occur in the sample",
        False,
    ),
}


@pytest.mark.parametrize("oddity", NOTED)
def test_runs_with_a_note(case, oddity):
    change, words, estimated = NOTED[oddity]
    change(case)
    assert case.run().exit_code == 0
    assert words in "\n".join(case.result("notes")["message"])
    found = case.result("estimates").query("model == 'fh'")
    assert found["se"].notna().tolist() == [True] * 3 + [estimated] + [True] * 8


def test_one_failure_leaves_the_other_models(case):
    case.analysis["model"] += [
        {"name": "bad", "method": "fay_herriot", "covariates": ["x", "twice"]},
        {"name": "on bad", "method": "composite", "synthetic": "bad"},
        {"name": "loop", "method": "composite", "synthetic": "loop"},
    ]
    outcome = case.run()
    assert outcome.exit_code == 1 and "Model 'bad'" in outcome.stderr
    assert set(case.result("estimates")["model"]) == {"direct", "fh"}
    assert case.result("notes").query("severity == 'error'")["model"].tolist() == ["bad", "on bad", "loop"]


@pytest.mark.parametrize("way", ["variance", "cv", "moe", "lower"])
def test_every_way_to_state_an_error(case, way):
    estimate, se = (case.direct[column].astype(float) for column in ("estimate", "se"))
    columns = {"variance": se**2, "cv": 100 * se / estimate, "moe": 1.6448536 * se}
    case.direct = case.direct.assign(
        **columns, lower=estimate - 1.959964 * se, upper=estimate + 1.959964 * se
    )
    del case.spec["se"]
    case.spec.update({way: way}, **{"moe": {"moe_level": 0.9}, "lower": {"upper": "upper"}}.get(way, {}))
    case.run()
    np.testing.assert_allclose(case.result("estimates").query("model == 'direct'")["se"], se, rtol=1e-6)


def test_an_analysis_survives_toml(tmp_path):
    analysis = Analysis.from_toml(REFERENCE / "fay_herriot" / "analysis.toml")
    values = analysis.to_dict() | {"neighbours": "n.csv", "boundaries": {"file": "b.json", "area": "code"}}
    (tmp_path / "a.toml").write_text(Analysis.from_dict(values).to_toml())
    assert Analysis.from_toml(tmp_path / "a.toml").to_dict() == values
