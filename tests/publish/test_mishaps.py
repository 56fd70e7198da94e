"""One thing goes wrong at a time. `test_chains` has them together."""

import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest

import sae_core
from sae_core.analysis import project
from sae_core.data.tables.files import File, Uploads
from sae_core.data.tables.unpacking.archives import zipped
from sae_core.publish.frames import packed, unpacked
from sae_core.workbench.project import Project
from tests.labour import among, labour
from tests.publish.test_following import DIRECT, SAVED, after, causes, published, release, years
from tests.support import read

pytestmark = pytest.mark.slow
SURVEY = {"model": [], "kind": "total", "groups": ["region"]}
OFFICIAL = {"file": "official.csv", "period": "year", "estimate": "rate"}


def table_of(folder, name):
    return read(folder / "release" / f"{name}.csv")


def quarters(number):
    """Counts, for 6 areas in two regions."""
    table = years(*range(number), areas=6).eval("estimate = 1000 * estimate").eval("se = 100 * se")
    names = pd.period_range("2020Q1", periods=number, freq="Q").astype(str)
    return table.assign(year=names[table["year"]], region=np.resize(["North", "South"], len(table)))


def test_a_period_that_strict_rejects_is_not_published(tmp_path):
    good = years(*range(2015, 2023))
    bad = good.assign(estimate=good["estimate"].mask(good["year"] == 2022, 37.3))
    release(tmp_path, good.query("year < 2022"), "out")
    for _ in range(2):
        outcome = release(tmp_path, bad, "out", "--strict", publish=after("out"))
        assert outcome.exit_code == 4 and "held back" in outcome.stderr
    assert release(tmp_path, good, "out", "--strict", publish=after("out")).exit_code == 0
    assert published(tmp_path / "out")["estimate"].max() < 25
    assert len(list((tmp_path / "out" / "earlier").iterdir())) == 1


def test_a_first_release_that_is_rejected_freezes_nothing(tmp_path):
    good = years(*range(2015, 2023))
    bad = good.assign(estimate=good["estimate"].mask(good["year"] == 2022, 37.3))
    assert release(tmp_path, bad, "out", "--strict").exit_code == 4
    assert release(tmp_path, good, "out", "--strict", publish=after("out")).exit_code == 0
    assert published(tmp_path / "out")["estimate"].max() < 25


def test_a_late_period_is_checked_and_takes_its_place(tmp_path):
    good = years(*range(2015, 2023))
    release(tmp_path, good.query("year != 2020"), "1", model=[])
    good = good.query("year > 2015")
    bad = good.assign(estimate=good["estimate"].mask(good["year"] == 2020, 37.3))
    outcome = release(tmp_path, bad, "2", "--strict", publish=after("1"), model=[])
    assert outcome.exit_code == 4 and "In 2020 the survey's figure is far" in outcome.stderr
    assert "2020 come late" in release(tmp_path, good, "2", publish=after("1"), model=[]).output
    area = table_of(tmp_path / "2", "estimates").query("area == '00000'")[::-1]
    assert list(area["period"]) == [str(year) for year in range(2015, 2023)]
    np.testing.assert_allclose(area["change"], area["estimate"].diff())


def test_a_rerun_keeps_its_revisions_even_under_a_new_title(tmp_path):
    release(tmp_path, years(2020, 2021), "out")
    listed = []
    for title in ("One", "One", "Two"):
        release(tmp_path, years(2020, 2021, 2022), "out", publish=after("out", revise=1), title=title)
        listed.append((tmp_path / "out" / "release" / "revisions.csv").read_bytes())
    assert len(set(listed)) == 1 and len(published(tmp_path / "out", "revisions")) == 20
    assert len(list((tmp_path / "out" / "earlier").iterdir())) == 2


def test_after_a_kill_the_error_names_the_last_published_vintage(tmp_path):
    release(tmp_path, years(2020, 2021), "out")
    release(tmp_path, years(2020, 2021, 2022), "out", publish=after("out"))
    (tmp_path / "out" / "vintage.zip").rename(tmp_path / "out" / ".vintage.zip.0123abcd.new")
    (kept,) = tmp_path.glob("out/earlier/*/vintage.zip")
    outcome = release(tmp_path, years(2020, 2021, 2022), "out", publish=after("out"))
    assert f"'{kept.relative_to(tmp_path)}'" in outcome.stderr and ".new" not in outcome.stderr


def test_what_is_saved_can_be_opened(monkeypatch):
    files = {f"{number}.csv": File(f"{number}.csv", b"x" * 100) for number in range(1200)}
    settings = {"kind": "percent", "direct": DIRECT | {"file": list(files)}}
    assert len(project.open_project("p.zip", project.save_project(settings, Uploads(files)))[1]) == 1200
    for limit, value in (("MAX_MEMBERS", 1201), ("MAX_BYTES", 50_000), ("MAX_BYTES", 90_000)):
        with monkeypatch.context() as patch, pytest.raises(sae_core.InputError, match="could not be opened"):
            patch.setattr(project, limit, value)
            project.save_project(settings, Uploads(files))


def test_the_download_of_a_release_opens_as_its_vintage():
    download = zipped({"release/summary.html": b"", "vintage.zip": (SAVED / "vintage-1.zip").read_bytes()})
    assert Project.from_uploads({"release.zip": download}).publishing.stored().period


def test_annual_averages_stay_and_keep_their_rounding_when_a_region_is_renamed(tmp_path):
    release(tmp_path, quarters(6), "1", publish={"round": 100}, **SURVEY)
    renamed = quarters(8).replace("North", "Upper")
    outcome = release(tmp_path, renamed, "2", publish=after("1", round=100), **SURVEY)
    before, now = (table_of(tmp_path / name, "annual").replace("North", "Upper") for name in "12")
    assert "North is now called Upper" in outcome.output and "other areas" not in outcome.output
    pd.testing.assert_frame_equal(now.query("year == 2020"), before)
    assert len(now) == 2 * len(before) == 18 and not (now["estimate"] % 100).any()


def test_regions_are_counted_and_listed_and_new_rounding_is_a_setting(tmp_path):
    release(tmp_path, years(2020, 2021), "1", publish={"decimals": 4})
    outcome = release(tmp_path, years(2020, 2021, 2022), "2", publish=after("1", revise=1, decimals=0))
    release(tmp_path, years(2020, 2021, 2022), "3", publish=after("1", revise=1, decimals=4))
    coarse, fine = (published(tmp_path / name, "revisions") for name in "23")
    np.testing.assert_allclose(coarse["new_periods"], fine["new_periods"], atol=2e-3)
    np.testing.assert_allclose(coarse["settings"], coarse["after"] - fine["after"], atol=2e-3)
    whole, first = table_of(tmp_path / "2", "revisions_aggregates"), table_of(tmp_path / "1", "aggregates")
    assert list(whole["before"]) == list(first.query("period == '2021'")["estimate"])
    assert "21 figures moved" in outcome.output or "In all, 21 moved" in outcome.output
    for name in ("summary.html", "report.html"):
        assert (
            "2020 stay as they were published, under another rule of rounding"
            in (tmp_path / "2" / "release" / name).read_text()
        )


def test_a_series_never_has_two_units(tmp_path):
    release(tmp_path, years(2020, 2021), "1")
    table = years(2020, 2021, 2022).eval("estimate = estimate / 100").eval("se = se / 100")
    outcome = release(tmp_path, table, "2", publish=after("1"), kind="proportion")
    assert outcome.exit_code == 2 and "cannot have both" in outcome.stderr
    assert release(tmp_path, table, "2", publish=after("1", revise="all"), kind="proportion").exit_code == 0
    assert causes(tmp_path / "2")


def test_a_benchmark_in_another_unit_is_refused_and_a_revised_one_is_reported(tmp_path):
    def with_benchmark(rates, name, **settings):
        pd.DataFrame({"year": range(2020, 2020 + len(rates)), "rate": rates}).to_csv(
            tmp_path / "official.csv"
        )
        return release(tmp_path, years(*range(2020, 2020 + len(rates))), name, benchmark=OFFICIAL, **settings)

    with_benchmark([8, 8], "1")
    assert "for 2022, and the model has" in with_benchmark([8, 8, 0.08], "2", publish=after("1")).stderr
    said = with_benchmark([8, 8.2, 8], "2", publish=after("1")).output
    assert "The benchmark has been revised for all areas in 2021." in said


def test_a_dropped_period_is_no_correction(tmp_path):
    release(tmp_path, years(2020, 2021, 2022), "1")
    outcome = release(tmp_path, years(2021, 2022), "2", publish=after("1", revise="all"))
    assert causes(tmp_path / "2") == ["new_periods"] and "periods that the data cover" in outcome.output


@pytest.mark.parametrize("is_recoded", [False, True], ids=["in the settings", "in the files too"])
def test_a_changed_status_code_is_no_correction(tmp_path, is_recoded):
    persons = labour(areas=9, psus=60, months=3).persons

    def run(table, status, name, **publish):
        survey = {
            "file": "d",
            "area": "area",
            "period": "month",
            "weight": "weight",
            "outcome": among(status),
        }
        settings = {"kind": "percent", "microdata": survey, "publish": publish}
        results = sae_core.run(sae_core.Analysis.from_dict(settings, tmp_path), tables={"d": table})
        sae_core.save(results, tmp_path / name, release=True)

    run(persons.query("month < '2020-03'"), "unemployed", "1")
    swapped = persons.replace({"status": {"unemployed": "inactive", "inactive": "unemployed"}})
    run(swapped if is_recoded else persons, "inactive", "2", **after("1", revise=1))
    assert causes(tmp_path / "2") == ([] if is_recoded else ["settings"])
    report = (tmp_path / "2" / "release" / "report.html").read_text()
    assert "orrect" not in report and "were defined by other settings" in report


def tampered(source, target, change):
    """The vintage, as a program would have written it whose figures differ by `change` errors."""
    with zipfile.ZipFile(source) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    saved, ledger = (
        json.loads(members["published.json"]),
        pd.read_parquet(io.BytesIO(members["unpublished.parquet"])),
    )
    rows = unpacked(saved["series"][0]["rows"])
    saved["series"][0]["rows"] = packed(rows.assign(estimate=rows["estimate"] + change * rows["se"]))
    ledger.loc[: len(rows) - 1, "fitted"] += change * rows["se"]
    members |= {"published.json": json.dumps(saved).encode(), "unpublished.parquet": ledger.to_parquet()}
    target.write_bytes(zipped(members))
    return rows.set_index(["area", "period"]).sort_index()


@pytest.mark.parametrize(("change", "expected"), [(0.00006, []), (0.05, ["software"])])
def test_another_processor_is_noise_or_software(tmp_path, change, expected):
    release(tmp_path, years(2020, 2021), "1")
    rows = tampered(tmp_path / "1" / "vintage.zip", tmp_path / "other.zip", change)
    release(tmp_path, years(2020, 2021), "2", publish={"after": "other.zip", "revise": "all"})
    assert causes(tmp_path / "2") == expected
    kept = rows["estimate"] + (0 if expected else change * rows["se"])
    np.testing.assert_allclose(published(tmp_path / "2")["estimate"], kept, rtol=1e-12)


@pytest.mark.parametrize("change", [0, 0.5])
def test_the_vintage_of_format_1_is_followed_and_revised(tmp_path, change):
    """Today's program may fit its model as that one did, so its figures are also shifted on purpose."""
    rows = tampered(SAVED / "vintage-1.zip", tmp_path / "old.zip", change)
    with zipfile.ZipFile(SAVED / "vintage-1.zip") as archive:
        old = read(archive.open("d.csv"))
    latest = old[old["year"] == old["year"].max()]
    table = pd.concat([old, latest.assign(year=latest["year"] + 1, estimate=latest["estimate"] + 1)])
    assert release(tmp_path, table, "2", publish={"after": "old.zip", "revise": "all"}).exit_code == 0
    listed = published(tmp_path / "2", "revisions")
    assert causes(tmp_path / "2") == ["software", "new_periods"][change == 0 :] and len(listed) == len(rows)
    assert (np.abs(listed["software"] / rows["se"] + change) < 2e-3).all()
    assert len(table_of(tmp_path / "2", "revisions_aggregates")) == old["year"].nunique()
