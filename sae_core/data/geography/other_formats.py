"""Geographic formats that are not read, known well enough to be refused by name."""

import re
from pathlib import PurePosixPath

from sae_core.base.problems import InputError

REMEDY = "Export the boundaries as a GeoPackage, Shapefile or GeoJSON, for example with QGIS."
# What to call each, its endings, and how its content starts.
_FORMATS = (
    ("KML or KMZ", ".kml .kmz", rb"\s*<.*?\bkml\b"),
    ("a GDAL virtual file, which only points to others", ".vrt .gdalg", rb"\s*<.*?OGRVRTDataSource"),
    ("GML", ".gml", rb"\s*<.*?opengis\.net/(gml|wfs)"),
    ("GPX", ".gpx", rb"\s*<.*?<gpx"),
    ("OpenStreetMap data", ".osm .pbf", rb"\s*<.*?<osm"),
    ("an SVG drawing", ".svg", rb"\s*<.*?<svg"),
    ("a MapInfo file", ".tab .mif .mid", rb"(?i)\s*(!table|version \d+\s+charset)"),
    ("a File Geodatabase", ".gdb .gdbtable .gdbtablx", None),
    ("a Personal Geodatabase", ".mdb", rb"\0\x01\0\0Standard Jet"),
    ("FlatGeobuf", ".fgb", rb"fgb\x03"),
    ("Parquet or GeoParquet", ".parquet .geoparquet", rb"PAR1"),
    ("a CAD drawing", ".dxf .dwg .dgn", rb"\s*0\s+SECTION|AC10\d\d"),
    ("an ArcInfo file", ".e00 .adf", rb"EXP  \d"),
    ("a GIS project or style, without the shapes", ".qgz .qgs .qlr .mxd .aprx .lyr .lyrx", None),
    ("a set of map tiles", ".mbtiles .pmtiles .mvt", rb"PMTiles"),
    ("an image", ".tif .tiff .png .jpg .jpeg .pdf", rb"II\*\0|MM\0\*|\x89PNG|\xff\xd8\xff|%PDF"),
    ("an R file", ".rds .rda .rdata", rb"RD[XA]\d\n|X\n\0\0\0"),
    ("a RAR or 7-Zip archive", ".rar .7z", rb"Rar!|7z\xbc\xaf"),
)


def other_format(name: str, content: bytes) -> str | None:
    head, ending = content[:2000].removeprefix(b"\xef\xbb\xbf"), PurePosixPath(name).suffix.lower()
    by_content = (title for title, _, start in _FORMATS if start and re.match(start, head, re.DOTALL))
    by_name = (title for title, endings, _ in _FORMATS if ending in endings.split())
    return next(by_content, None) or (None if head.lstrip().startswith(b"{") else next(by_name, None))


def refusal(source: str, title: str) -> InputError:
    return InputError(f"{source} is {title}. That format is not read. {REMEDY}", "file")
