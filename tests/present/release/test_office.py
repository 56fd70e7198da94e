"""A release in the office's own language, with its name, its labels and its level of intervals."""

import base64
import io
import re
import zipfile
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from PIL import Image
from scipy import stats

import sae_core
from sae_core.analysis.project import open_analysis
from sae_core.api import run_opened
from sae_core.data.tables.files import File
from sae_core.estimators.method import silent
from sae_core.present.release.files import release_files
from sae_core.publish.catalogue import WORDING
from sae_core.publish.language import Language, english
from sae_core.publish.publishing import publish
from sae_core.publish.wording_file import starting_wording, written_wording
from sae_core.workbench.project import Project
from tests.present.release.reading import prose
from tests.support import ROOT, area_figures, read, released, run, whole

pytestmark = pytest.mark.slow
DIRECT = {"file": "d.csv", "area": "area", "estimate": "estimate", "se": "se", "period": "quarter"}
LABELS = {"sex": {"1": "Varones", "2": "Mujeres"}, "zone": {"zone": "región", "0": "Norte", "1": "Sur"}}
SETTINGS = {"kind": "percent", "direct": DIRECT, "subgroups": ["sex"], "groups": ["zone"]}
OFFICE = {"name": "Instituto Ejemplo", "contact": "Mesa de consultas", "confidentiality": "Rige el secreto."}


def quarters(number):
    parts = (
        area_figures(10 * quarter + seed, 6).assign(
            quarter=f"2025Q{quarter}", sex=sex, zone=[0, 1] * 3, se=0.5
        )
        for quarter in range(1, number + 1)
        for seed, sex in enumerate(("all", "1", "2"))
    )
    return pd.concat(parts)


def picture():
    Image.new("RGB", (900, 300), "navy").save(file := io.BytesIO(), "PNG")
    return file.getvalue()


def saved(folder, number, **settings):
    quarters(number).to_csv(folder / "d.csv", index=False)
    sae_core.save(
        sae_core.run(sae_core.Analysis.from_dict(SETTINGS | settings, folder)), folder, release=True
    )
    return {path.name: path.read_bytes() for path in (folder / "release").iterdir()}


def test_people_read_the_offices_words_and_programs_the_codes(tmp_path):
    (tmp_path / "logo.png").write_bytes(picture())
    publish = {"language": "es", "office": OFFICE | {"logo": "logo.png"}, "date": "2026-03-05"}
    plain, files = saved(tmp_path, 2), saved(tmp_path, 2, labels=LABELS, publish=publish)
    assert all(files[name] == plain[name] for name in ("estimates.csv", "aggregates.csv"))
    book = openpyxl.load_workbook(io.BytesIO(files["tables.xlsx"]))
    assert book.sheetnames[:6] == ["Portada", "Índice", "Notas", "Total", "Varones", "Mujeres"]
    assert "xl/media/image1.png" in zipfile.ZipFile(io.BytesIO(files["tables.xlsx"])).namelist()
    said = prose(files)
    for text in said.values():
        assert all(
            words in text for words in (OFFICE["name"], OFFICE["contact"], "5 de marzo de 2026", "Mujeres")
        )
        assert "región" in text.lower() and not re.search("sex|zone|2025Q", text)
    overall = read(io.BytesIO(files["aggregates.csv"]))["estimate"][0]
    assert f"En T2 2025 la cifra global es {overall:.1f} %".replace(".", ",") in said["summary.html"]
    assert "Norte" in said["summary.html"] and "Norte" in said["tables.xlsx"]
    assert "Confidencialidad Rige el secreto." in said["report.html"]
    assert re.search("apartados: Mandato institucional; Política de difusión;", said["report.html"])


def test_it_all_follows_the_vintage_but_the_date(tmp_path):
    (tmp_path / "logo.png").write_bytes(picture())
    (tmp_path / "ours.po").write_bytes(starting_wording("es").replace(b"la cifra global es", b"el total es"))
    publish = {
        "wording": "ours.po",
        "office": OFFICE | {"logo": "logo.png"},
        "level": 0.9,
        "date": "2026-03-05",
    }
    saved(tmp_path, 1, labels=LABELS, publish=publish)
    for name in ("logo.png", "ours.po"):
        (tmp_path / name).unlink()
    for number in (2, 3):
        files = saved(tmp_path, number, publish={"after": "vintage.zip"})
        text = prose(files)["summary.html"]
        assert all(words in text for words in ("el total es", "Mujeres", "del 90 %", OFFICE["name"]))
        assert b"data:image/png" in files["summary.html"] and "marzo" not in text
    project = Project.from_uploads({"vintage.zip": (tmp_path / "vintage.zip").read_bytes()})
    assert b"el total es" in project.imprint.wording_file()
    assert release_files(project.publishing.stored(), None) == files

    changed = {"after": "vintage.zip", "language": "fr", "level": 0.95, "office": {}}
    later = saved(tmp_path, 4, publish=changed)
    text = prose(later)["report.html"]
    assert "Les intervalles de T1 2025 à T3 2025 restent tels qu’ils ont été publiés, à 90 %" in text
    assert OFFICE["name"] not in text
    for name, periods in (("estimates", 4), ("annual", 1)):
        rows = read(io.BytesIO(later[f"{name}.csv"]))
        level = rows["interval_level"] if periods > 1 else 0.95
        assert np.allclose(
            rows["upper"] - rows["estimate"], stats.norm.ppf((1 + level) / 2) * rows["se"], 1e-4
        )
    assert read(io.BytesIO(later["estimates.csv"]))["interval_level"].mean() == pytest.approx(0.9125)


def test_a_stale_date_a_partial_wording_and_a_bad_logo_are_warned_of(tmp_path):
    (tmp_path / "logo.png").write_bytes(picture()[:100])
    (tmp_path / "ours.po").write_text('msgid "Notes"\nmsgstr "Avisos"\n', encoding="utf-8")
    saved(tmp_path, 1, publish={"date": "2026-03-05"})
    publish = {"after": "vintage.zip", "date": "2026-03-05", "language": "es", "wording": "ours.po"}
    with pytest.warns(UserWarning) as caught:
        files = saved(tmp_path, 2, publish=publish | {"office": {"logo": "logo.png"}})
    said = " ".join(str(warning.message) for warning in caught)
    assert all(part in said for part in ("ours.po has no text", "logo.png cannot be read", "still that of"))
    assert openpyxl.load_workbook(io.BytesIO(files["tables.xlsx"])).sheetnames[:3] == [
        "Portada",
        "Índice",
        "Avisos",
    ]


def test_hostile_labels_wording_and_logos_stay_inert():
    attack = "=1+1</title></script><script>alert(1)</script><img src=x onerror=alert(1)>\"'&[*]/\x02"
    logo = b'<svg xmlns="http://www.w3.org/2000/svg" onload="alert(1)"><script>alert(1)</script></svg>'
    forms = {kind: dict(zip(("one", "other"), (attack + text for text in english(kind)))) for kind in WORDING}
    opened = open_analysis(ROOT / "assets" / "examples" / "districts" / "analysis.toml")
    opened.files.files |= {
        "w.po": File("w.po", written_wording(Language("en", forms))),
        "l.svg": File("l.svg", logo),
    }
    settings = opened.analysis.to_dict() | {"model": [], "checks": {}}
    data = (
        whole(run_opened(type(opened)(sae_core.Analysis.from_dict(settings), opened.files, []), silent))
        .series[0]
        .data
    )
    codes = {settings["direct"]["area"][0]: data.rows.areas[:2], "region": ["region", *data.groups["region"]]}
    settings["labels"] = {column: dict.fromkeys(names, attack) for column, names in codes.items()}
    office = dict.fromkeys(("name", "contact", "relevance"), attack) | {"logo": "l.svg"}
    settings["publish"] = {"wording": "w.po", "office": office}
    results = run_opened(type(opened)(sae_core.Analysis.from_dict(settings), opened.files, []), silent)
    warnings, files = publish(whole(results)).warnings, released(results)
    assert not warnings
    for name, scripts in (("summary.html", 2), ("report.html", 0)):
        page = files[name].decode()
        assert page.count("</script>") == scripts and page.count("<img") == 1 and "&lt;script&gt;" in page
        assert f'<img src="data:image/svg+xml;base64,{base64.b64encode(logo).decode()}"' in page
    assert not any("script" in element.tag for element in ElementTree.fromstring(files["map.svg"]).iter())
    book = openpyxl.load_workbook(io.BytesIO(files["tables.xlsx"]))
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n"}


def test_intervals_of_90_percent_hold_the_truth_9_times_in_10_and_none_is_called_95():
    table = area_figures(3, 3000).assign(zone=lambda t: t.index % 3)
    settings = {
        "kind": "percent",
        "direct": {k: v for k, v in DIRECT.items() if k != "period"},
        "groups": ["zone"],
    }
    model = [{"name": "m", "method": "fay_herriot", "covariates": ["x"]}]
    files = released(run({"d.csv": table}, **settings, model=model, publish={"level": 0.9}))
    rows = read(io.BytesIO(files["estimates.csv"])).merge(table[["area", "truth"]].astype({"area": str}))
    held = rows["truth"].between(rows["lower"], rows["upper"])
    assert len(held) == 3000 and held.mean() == pytest.approx(0.9, abs=3 * np.sqrt(0.09 / 3000))
    regions = read(io.BytesIO(files["aggregates.csv"]))
    assert np.allclose((regions["upper"] - regions["lower"]) / regions["se"], 2 * 1.645, rtol=0.05)
    assert all("90% interval" in text and "95%" not in text for text in prose(files).values())


def test_a_surveys_own_rates_have_clopper_and_pearsons_90_percent_limits():
    cases = np.array([0, 1, 7])
    table = pd.DataFrame(
        {"area": np.arange(3).repeat(40), "y": 1 * (np.arange(40) < cases[:, None]).ravel(), "w": 5}
    )
    survey = {"file": "p", "area": "area", "outcome": "y", "weight": "w"}
    rows = read(
        io.BytesIO(
            released(run({"p": table}, kind="proportion", microdata=survey, publish={"level": 0.9}))[
                "estimates.csv"
            ]
        )
    )
    exact = [stats.binomtest(k, 40).proportion_ci(0.9) for k in cases]
    # The design's variance divides by one person fewer.
    np.testing.assert_allclose(rows[["lower", "upper"]], exact, rtol=0.04)


def test_labels_start_from_a_files_value_labels(tmp_path):
    table = pd.DataFrame(
        {"area": np.repeat([101, 102], 20), "sex": [1, 2] * 20, "y": [0, 0, 1, 1] * 10, "w": 5}
    )
    in_file = {"area": {101: "Alto", 102: "Bajo"}, "sex": {1: "Male", 2: "Female"}}
    pyreadstat.write_sav(table, str(tmp_path / "p.sav"), variable_value_labels=in_file)
    survey = {"file": "p.sav", "area": "area", "outcome": "y", "weight": "w"}
    settings = {"kind": "percent", "microdata": survey, "subgroups": ["sex"]}
    settings["labels"] = {"sex": {"2": "Mujeres"}, "area": {"102": "Valle"}}
    files = released(sae_core.run(sae_core.Analysis.from_dict(settings, tmp_path)))
    rows = read(io.BytesIO(files["estimates.csv"]))
    assert dict(zip(rows["area"], rows["label"])) == {"101": "Alto", "102": "Valle"}
    assert {"Mujeres", "Sex Male"} <= set(openpyxl.load_workbook(io.BytesIO(files["tables.xlsx"])).sheetnames)
    project = Project(settings, {"p.sav": File("p.sav", (tmp_path / "p.sav").read_bytes())})
    assert project.imprint.codes() == {
        "sex": {"Female": "Mujeres", "Male": ""},
        "area": {"101": "Alto", "102": "Valle"},
    }
