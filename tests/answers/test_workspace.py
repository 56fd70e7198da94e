from sae_core import Analysis
from sae_core.answers.workspace import Workspace
from sae_core.data.tables.files import File, Uploads
from tests.support import area_figures


def test_a_change_refits_only_that_model_and_those_built_on_it():
    workspace = Workspace(Uploads({"d": File("d", area_figures())}))
    models = [
        {"name": "a", "method": "fay_herriot"},
        {"name": "b", "method": "fay_herriot_hb"},
        {"name": "on a", "method": "composite", "synthetic": "a"},
    ]
    draft = {
        "kind": "percent",
        "direct": {"file": "d", "area": "area", "estimate": "estimate", "se": "se"},
        "model": models,
    }

    def fits():
        return workspace.run(Analysis.from_dict(draft)).series[0].fits

    def refitted(before):
        return [name for name, fit in fits().items() if name != "direct" and fit is not before[name]]

    before = fits()
    draft["checks"] = {"reliability": "korea"}
    assert refitted(before) == []
    models[0]["covariates"] = ["x"]
    assert refitted(before) == ["a", "on a"]
    before = fits()
    workspace.files = Uploads({"d": File("d", area_figures(seed=2))})
    assert refitted(before) == ["a", "b", "on a"]
