import sae_core
from sae_core.present.release.open_data import estimates_csv
from sae_core.present.release.summary import summary
from sae_core.publish.publishing import publish
from sae_core.publish.release import Release
from tests.support import area_figures, whole


def test_a_saved_release_gives_the_same_files():
    results = sae_core.fit(
        "fay_herriot", area_figures(), kind="percent", covariates="x", publish={"suppress": "caution"}
    )
    release = publish(whole(results)).release
    loaded = Release.from_json(release.to_json())
    assert estimates_csv(loaded) == estimates_csv(release)
    assert summary(loaded, None, {}) == summary(release, None, {})
