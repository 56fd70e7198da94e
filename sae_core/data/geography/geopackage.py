"""Read the layers of a GeoPackage."""

import sqlite3
from contextlib import closing

from sae_core.base.problems import InputError, Notes, listing
from sae_core.data.geography.gdal import damaged, read_with_gdal
from sae_core.data.geography.layers import RawLayer

GEOPACKAGE_SIGNATURE = b"SQLite format 3\0"
# Views and virtual tables run code when they are read, and can name other files.
_KEEP_STORED_TABLES = """
    PRAGMA writable_schema = ON;
    DELETE FROM sqlite_master WHERE sql IS NOT NULL
        AND sql NOT LIKE 'CREATE TABLE %' AND sql NOT LIKE 'CREATE INDEX %'
        AND sql NOT LIKE 'CREATE UNIQUE INDEX %';
    PRAGMA writable_schema = RESET;
    PRAGMA application_id = 0x47504B47;
"""


def read_geopackage(source: str, content: bytes, notes: Notes) -> list[RawLayer]:
    try:
        with closing(sqlite3.connect(":memory:")) as database:
            database.row_factory = sqlite3.Row
            # Bytes 18 and 19 may ask for a write-ahead log, which a database in memory cannot have.
            database.deserialize(content[:18] + b"\1\1" + content[20:])
            database.executescript(_KEEP_STORED_TABLES)
            layers = _layers(source, database, notes)
            with database:
                database.execute("DELETE FROM gpkg_spatial_ref_sys")
            content = database.serialize()
    except (sqlite3.Error, IndexError, UnicodeError):
        raise damaged(source) from None
    return [RawLayer(name, *read_with_gdal(source, content, name, key=key), crs) for name, key, crs in layers]


def _layers(
    source: str, database: sqlite3.Connection, notes: Notes
) -> list[tuple[str, str | None, str | None]]:
    """The name, key column and coordinate system of each."""
    tables = {row["name"].lower() for row in database.execute("SELECT name FROM sqlite_master")}
    remedy = "Export the areas' outlines as a GeoPackage, Shapefile or GeoJSON."
    if "gpkg_contents" not in tables:
        raise InputError(f"{source} is an SQLite or SpatiaLite database, not a GeoPackage. {remedy}", "file")
    query = "SELECT * FROM gpkg_geometry_columns LEFT JOIN gpkg_spatial_ref_sys USING (srs_id)"
    layers, views = [], []
    for row in database.execute(query).fetchall() if "gpkg_geometry_columns" in tables else []:
        if (name := str(row["table_name"])).lower() in tables:
            key = database.execute("SELECT name FROM pragma_table_info(?) WHERE pk", [name]).fetchone()
            layers.append((name, key and key["name"], _crs(dict(row))))
        else:
            views.append(name)
    if not layers:
        raise InputError(f"{source} holds no stored layer of shapes. {remedy}", "file")
    if views:
        notes.info(f"{source}: left out {listing(views)}, as only stored layers are read, and no views.")
    return layers


def _crs(row: dict[str, object]) -> str | None:
    if str(row["organization"]).upper() == "EPSG":
        return f"EPSG:{row['organization_coordsys_id']}"
    definitions = (str(row.get(column)) for column in ("definition_12_063", "definition"))
    return next((text for text in definitions if "[" in text and "Undefined" not in text[:40]), None)
