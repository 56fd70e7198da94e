import gzip
import json
import sqlite3
import subprocess
import sys
from contextlib import closing, suppress

import numpy as np
import pytest
import shapely

from sae_core.analysis.project import open_uploads
from sae_core.base.problems import InputError
from sae_core.data.geography import reader
from sae_core.data.geography.shapes import shared_borders
from sae_core.data.tables.files import Folder
from sae_core.data.tables.unpacking.archives import zipped
from sae_core.workbench.geography import bundled
from sae_core.workbench.project import Project
from tests.data.geography.files import CODES, NAMES, PROJECTED, SQUARES, geojson, opened, write
from tests.support import ROOT

ROOK = [[0, 1, 1, 0], [1, 0, 0, 1], [1, 0, 0, 1], [0, 1, 1, 0]]


def is_right(content, name="areas.zip"):
    layer, shapes, told = opened(content, name)
    assert shapely.hausdorff_distance(layer.longitude_latitude, SQUARES).max() < 1e-7
    assert shared_borders(shapes).toarray().tolist() == ROOK
    # On a sphere, in km²
    expected = 6371**2 * np.radians(1) * np.diff(np.sin(np.radians([50, 51, 52])))
    np.testing.assert_allclose(shapely.area(shapes), np.tile(expected, 2), rtol=1e-3)
    return told


@pytest.fixture
def parts(tmp_path):
    return write(tmp_path / "a.shp")


def test_a_shapefile_however_it_is_packed(parts, tmp_path):
    inside = {f"gis/2024/{name.upper()}": part for name, part in parts.items()}
    junk = {"__MACOSX/gis/._a.shp": b"\0\5", "readme.pdf": b"%PDF", "a.shp.xml": b"<metadata/>"}
    for content in (
        zipped(parts),
        zipped(inside | junk),
        zipped({"inner.zip": zipped(parts)}),
        bundled(parts).content,
        Folder(tmp_path.parent).open(f"{tmp_path.name}/a.shp").content,
    ):
        assert is_right(content) == ""


def test_a_shapefile_beside_an_analysis_survives_saving(parts):
    analysis = b"""kind = "percent"
        direct = { file = "d.csv", area = "area", estimate = "y", se = "se" }
        boundaries = { file = "maps/a.shp", area = "code" }"""
    table = b"area,y,se\n01,5,1\n02,6,1\n03,7,1\n04,8,1\n"
    project = Project.from_uploads(parts | {"analysis.toml": analysis, "d.csv": table})
    saved = project.work.saved()
    is_right(open_uploads({"project.zip": saved})[1]["a.shp"].content, "a.shp")


@pytest.mark.parametrize("name", ["a.shp", "a.gpkg"])
def test_heights_are_left_out(tmp_path, name):
    is_right(zipped(write(tmp_path / name, shapely.force_3d(PROJECTED, 7), kind="Polygon Z")))


@pytest.mark.parametrize("ending", [".shp", ".shx", ".dbf"])
def test_a_missing_or_short_part_is_named(parts, ending):
    with pytest.raises(InputError, match=f"areas.zip is part of a Shapefile, and lacks a{ending}"):
        opened(zipped({name: part for name, part in parts.items() if name != f"a{ending}"}))
    with pytest.raises(InputError, match="cut short"):
        opened(zipped(parts | {f"a{ending}": parts[f"a{ending}"][:-20]}))
    with pytest.raises(InputError, match="part of a Shapefile"):
        opened(parts[f"a{ending}"], f"a{ending}")


def test_parts_of_different_shapefiles(parts, tmp_path):
    other = write(tmp_path / "b.shp", PROJECTED[:3], fields={"code": CODES[:3]})
    with pytest.raises(InputError, match="4 shapes but 3 records"):
        opened(zipped(parts | {"a.dbf": other["b.dbf"]}))


@pytest.mark.parametrize(
    ("encoding", "cpg", "mark"),
    [
        ("CP1250", b"1250", 0),
        ("CP1250", b"ANSI 1250\r\n", 0x57),
        ("ISO-8859-2", b"88592", 0),
        ("UTF-8", b"65001", 0),
        ("UTF-8", b"", 0x57),
        ("CP1250", b"", 0xC8),
        ("CP1250", b"", 0),
    ],
)
def test_the_text_of_a_shapefile(tmp_path, encoding, cpg, mark):
    parts = write(tmp_path / "a.shp", fields={"gmina_ż": NAMES, "code": CODES}, encoding=encoding)
    dbf = parts["a.dbf"][:29] + bytes([mark]) + parts["a.dbf"][30:]
    layer, _, told = opened(zipped(parts | {"a.cpg": cpg, "a.dbf": dbf}))
    assert list(layer.properties["gmina_ż"]) == list(NAMES)
    assert ("no .cpg" in told) == (not cpg and not mark)


def test_without_a_known_projection(parts, tmp_path):
    del parts["a.prj"]
    for content in (zipped(parts), zipped(parts | {"a.prj": b"Projection UTM"}), geojson(PROJECTED)):
        layer, shapes, told = opened(content)
        assert layer.longitude_latitude is None and "in its own projection" in told
        assert shared_borders(shapes).toarray().tolist() == ROOK
    plain = write(tmp_path / "a.shp", SQUARES, crs=None)
    assert "taken as longitude and latitude" in is_right(zipped(plain | {"a.prj": b""}))


def test_a_projection_that_does_not_fit_the_coordinates(tmp_path):
    assert "look like longitude" in is_right(zipped(write(tmp_path / "a.shp", SQUARES)))
    layer, _, told = opened(zipped(write(tmp_path / "a.shp", crs="EPSG:4326")))
    assert layer.longitude_latitude is None and "do not fit its stated system" in told


def test_a_national_grid_moves_to_wgs84(tmp_path):
    """Caister water tower: 52°39'28.72"N, 1°42'57.79"E in WGS 84."""
    corners = np.array([shapely.box(651409.8, 313177.3, 651410, 313177.5)] * 4)
    layer = opened(zipped(write(tmp_path / "a.shp", corners, "EPSG:27700")))[0]
    found = shapely.bounds(layer.longitude_latitude[0])[:2]
    np.testing.assert_allclose(found, [1.716052, 52.657979], atol=1e-4)


@pytest.mark.parametrize(
    "crs",
    [
        {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::3857"}},
        {"type": "name", "properties": {"name": "EPSG:3857"}},
        {"type": "EPSG", "properties": {"code": 3857}},
    ],
)
def test_geojson_with_a_crs_member(crs):
    assert is_right(gzip.compress(geojson(PROJECTED, crs=crs))) == ""


def test_nothing_that_a_file_points_to_is_opened(parts, tmp_path):
    prj, target = tmp_path / "a.prj", tmp_path / "a.shp"
    linked = {"type": "link", "properties": {"href": str(prj), "type": "esriwkt"}}
    assert opened(geojson(PROJECTED, crs=linked))[0].longitude_latitude is None
    extended = parts["a.prj"][:-1] + f',EXTENSION["PROJ4","+init={prj}:1"]]'.encode()
    assert "not known" in opened(zipped(parts | {"a.prj": extended}))[2]
    vrt = f'<OGRVRTDataSource><OGRVRTLayer name="a"><SrcDataSource>{target}</SrcDataSource></OGRVRTLayer>'
    pipeline = json.dumps({"type": "gdal_streamed_alg", "command_line": f"gdal vector convert {target}"})
    for text in (f"{vrt}</OGRVRTDataSource>", pipeline, str(target)):
        for name in ("a.shp", "a.gpkg", "a.topojson", "a.vrt"):
            for content in (text.encode(), zipped(parts | {"a.shp": b"", name: text.encode()})):
                with pytest.raises(InputError):
                    opened(content, name)


@pytest.mark.parametrize("form", ["jump", "beyond", "projected"])
def test_across_the_antimeridian(tmp_path, form):
    beyond = shapely.transform(SQUARES, lambda points: points + np.array([159.5, 0]))
    jump = shapely.transform(beyond, lambda points: points - (points > 180) * 360)
    pacific = shapely.transform(PROJECTED, lambda p: p + np.array([6378137 * np.radians(9.5), 0]))
    parts = write(tmp_path / "a.shp", pacific, "EPSG:3832")  # Mercator, centred on 150°E
    layer, shapes, _ = opened({"jump": geojson(jump), "beyond": geojson(beyond)}.get(form) or zipped(parts))
    assert shared_borders(shapes).toarray().tolist() == ROOK
    np.testing.assert_allclose(shapely.area(layer.longitude_latitude), 1, rtol=0.01)
    assert shapely.get_num_geometries(layer.longitude_latitude).tolist() == [1, 1, 2, 2]
    assert np.abs(shapely.get_coordinates(layer.longitude_latitude)).max() == 180


def test_the_layer_is_chosen_by_its_codes(tmp_path):
    path = tmp_path / "a.gpkg"
    write(path, PROJECTED[:2], fields={"code": np.array(["N", "S"], object)}, layer="provinces")
    write(path, shapely.centroid(PROJECTED), kind="Point", layer="towns")
    write(path, np.tile(PROJECTED, 2), fields={"code": np.tile(CODES, 2)}, layer="wards")
    write(path, layer="districts")
    with closing(sqlite3.connect(path)) as database:
        database.executescript("""PRAGMA journal_mode = WAL; CREATE VIEW seen AS SELECT * FROM districts;
            INSERT INTO gpkg_geometry_columns VALUES ('seen', 'geom', 'POLYGON', 3857, 0, 0)""")
    told = is_right(path.read_bytes(), "misnamed.json")
    for words in ("read the layer 'districts'", "(towns) holds no polygons, only points", "left out seen"):
        assert words in told


def test_layers_that_fit_equally_get_a_warning(parts, tmp_path):
    assert "first of several" in is_right(zipped(write(tmp_path / "b.shp")))


def test_numbers_as_codes_win_over_row_numbers(tmp_path):
    fields = {"OBJECTID": np.arange(1, 5), "district": np.array([4.0, 3, 2, 1])}
    layer, shapes, _ = opened(zipped(write(tmp_path / "a.gpkg", PROJECTED[::-1], fields=fields)))
    assert list(layer.properties["district"]) == ["4", "3", "2", "1"]
    assert shapely.get_y(shapely.centroid(shapes)).argmax() in (1, 3)


def topology(**changes):
    """The four squares, quantised. The first two share an arc."""
    ring = [[1, 0], [0, 1], [-1, 0], [0, -1]]
    arcs = [
        [[1, 1], [-1, 0]],
        [[0, 1], [0, -1], [1, 0], [0, 1]],
        [[1, 1], [0, 1], [-1, 0], [0, -1]],
        [[1, 0], *ring],
        [[1, 1], *ring],
    ]
    areas = [
        {"type": "Polygon", "arcs": [[0, 1]], "id": "01"},
        {"type": "Polygon", "arcs": [[~0, 2]], "id": "02"},
        {"type": "MultiPolygon", "arcs": [[[3]]], "id": "03"},
        {"type": "GeometryCollection", "geometries": [{"type": "Polygon", "arcs": [[4]]}], "id": "04"},
    ]
    objects = {"areas": {"type": "GeometryCollection", "geometries": areas}}
    transform = {"scale": [1, 1], "translate": [19, 50]}
    document = {"type": "Topology", "transform": transform, "arcs": arcs, "objects": objects}
    return json.dumps(document | changes).encode()


def test_topojson():
    assert is_right(topology(), "a.json") == ""
    _, shapes, told = opened(topology(transform={"scale": [200, 200], "translate": [0, 0]}))
    assert "in pixels" in told and shapes[0].centroid.y > shapes[1].centroid.y
    with pytest.raises(InputError, match="damaged"):
        opened(topology(arcs=[[[0, 0], [1, 1]]]))


@pytest.mark.parametrize(("kind", "word"), [("Point", "points"), ("LineString", "lines")])
def test_points_and_lines(tmp_path, kind, word):
    shapes = shapely.centroid(SQUARES) if kind == "Point" else shapely.boundary(SQUARES)
    for content in (geojson(shapes), zipped(write(tmp_path / "a.shp", shapes, kind=kind))):
        with pytest.raises(InputError, match=f"areas.zip holds no polygons, only {word}. Export"):
            opened(content)


@pytest.mark.parametrize(
    ("name", "driver", "title"),
    [
        ("a.kml", "KML", "KML"),
        ("a.gml", "GML", "GML"),
        ("a.tab", "MapInfo File", "MapInfo"),
        ("a.mif", "MapInfo File", "MapInfo"),
        ("a.fgb", "FlatGeobuf", "FlatGeobuf"),
        ("a.sqlite", "SQLite", "SQLite"),
        ("a.geojsonl", "GeoJSONSeq", "GeoJSON sequence"),
    ],
)
def test_other_formats_are_refused_by_name(tmp_path, name, driver, title):
    files = write(tmp_path / name, SQUARES, "EPSG:4326", driver=driver)
    for content in (zipped(files), files[name]):
        with pytest.raises(InputError, match=f"upload is .*{title}.* Export"):
            opened(content, "upload")


def test_a_file_geodatabase_and_a_table_are_refused():
    with pytest.raises(InputError, match="File Geodatabase"):
        opened(zipped({"a.gdb/a00000001.gdbtable": b"\3\0", "a.gdb/gdb": b"\5"}))
    with pytest.raises(InputError, match="no boundaries in a known format"):
        opened(b"area,x\n01,2\n", "a.csv")


def test_the_limit_counts_all_that_is_unpacked(monkeypatch):
    monkeypatch.setattr(reader, "MAX_BYTES", 10_000)
    with pytest.raises(InputError, match="bytes when unpacked"):
        opened(zipped({name: gzip.compress(b" " * 6000) for name in ("a.gz", "b.gz")}))


def test_damage_never_gives_a_traceback(parts, tmp_path):
    rng = np.random.default_rng(0)
    package = write(tmp_path / "b.gpkg")["b.gpkg"]
    for files in (parts, {"a.gpkg": package}, {"a.json": topology()}):
        for name in rng.choice(list(files), 60):
            content = np.frombuffer(files[name], np.uint8).copy()
            content[rng.choice(np.flatnonzero(content), 1 + len(content) // 3000)] = rng.integers(256)
            with suppress(InputError):
                opened(zipped(files | {str(name): content.tobytes()}))


def test_the_app_starts_without_the_geographic_libraries():
    code = (
        "import sys, dashboard.widgets.inputs.geography; assert not {'pyogrio', 'pyproj'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, cwd=ROOT)
