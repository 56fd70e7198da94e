"""From a file to its layers. The content decides the format, whatever the file is called."""

from collections.abc import Iterator
from pathlib import PurePosixPath

from sae_core.base.problems import InputError, Notes
from sae_core.data.geography.geopackage import GEOPACKAGE_SIGNATURE, read_geopackage
from sae_core.data.geography.json_formats import read_json
from sae_core.data.geography.layers import Layer, RawLayer, tidy_layer
from sae_core.data.geography.other_formats import REMEDY, other_format, refusal
from sae_core.data.geography.shapefile import read_shapefile
from sae_core.data.tables.files import File
from sae_core.data.tables.limits import MAX_BYTES, check_limit
from sae_core.data.tables.unpacking.archives import open_zip, reporting_damage, unpack
from sae_core.data.tables.unpacking.sidecars import SHAPEFILE_ENDINGS, SHAPEFILE_SIGNATURE

_DEEPEST = 3


def read_layers(file: File, notes: Notes) -> list[Layer]:
    """Those with polygons. One that cannot be read gets a note, unless there is no other."""
    if not isinstance(file.content, bytes):
        raise InputError(f"{file.name} is a table. {REMEDY}", "file")
    members = _members(file.name, file.content)
    datasets, layers, problems = _datasets(file.name, members), [], []
    for path in datasets:
        source = file.name if len(datasets) == 1 else f"{file.name} ({path})"
        try:
            raw_layers = _read(source, path, members, notes)
        except InputError as error:
            problems.append(error)
            continue
        for raw in raw_layers:
            try:
                layers.append(tidy_layer(source if len(raw_layers) == 1 else f"{source} ({raw.name})", raw))
            except InputError as error:
                problems.append(error)
    if not layers:
        raise problems[0] if problems else InputError(f"{file.name} has no features. {REMEDY}", "file")
    for problem in problems:
        notes.info(f"Left out one layer: {problem}")
    return layers


def _members(name: str, content: bytes) -> dict[PurePosixPath, bytes]:
    """All that is in it, through any archives, or else the file itself."""
    size = 0

    def walk(path: PurePosixPath, content: bytes, depth: int) -> Iterator[tuple[PurePosixPath, bytes]]:
        nonlocal size
        if depth < _DEEPEST and content.startswith(b"\x1f\x8b"):
            content = unpack(name, content, None, Notes())[1]
            check_limit(name, size := size + len(content), MAX_BYTES, "bytes when unpacked")
            yield from walk(path.with_suffix("") if path.suffix == ".gz" else path, content, depth + 1)
        elif depth < _DEEPEST and content.startswith(b"PK\x03\x04"):
            archive, size = open_zip(name, content, size)
            for item in archive.infolist():
                inner = PurePosixPath(item.filename.replace("\\", "/"))
                if inner.name and not item.is_dir() and not inner.name.startswith("."):
                    yield from walk(path / inner if depth else inner, archive.read(item), depth + 1)
        else:
            yield path, content

    check_limit(name, len(content), MAX_BYTES, "bytes")
    with reporting_damage(name):
        return dict(walk(PurePosixPath(PurePosixPath(name).name or "boundaries"), content, 0))


def _datasets(name: str, members: dict[PurePosixPath, bytes]) -> list[PurePosixPath]:
    """The members to read. The rest are their sidecars and documentation."""
    datasets = [
        path
        for path, content in members.items()
        if path.suffix.lower() in (".shp", ".gpkg", ".geojson", ".topojson")
        or (content.startswith(SHAPEFILE_SIGNATURE) and path.suffix.lower() not in (".shx", ".sbn", ".sbx"))
        or content.startswith(GEOPACKAGE_SIGNATURE)
        or (content[:200].lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{") and b'"type"' in content)
    ]
    if datasets:
        return datasets
    for path, content in members.items():
        if title := other_format(path.name, content):
            raise refusal(name, title)
    parts = [path for path in members if path.suffix.lower() in SHAPEFILE_ENDINGS]
    if not parts and len(members) != 1:
        raise InputError(f"{name} holds no boundaries in a known format. {REMEDY}", "file")
    return (parts or list(members))[:1]


def _read(
    source: str, path: PurePosixPath, members: dict[PurePosixPath, bytes], notes: Notes
) -> list[RawLayer]:
    content, name = members[path], str(path.with_suffix(""))
    if content.startswith(GEOPACKAGE_SIGNATURE):
        return read_geopackage(source, content, notes)
    if title := other_format(path.name, content):
        raise refusal(source, title)
    is_part = path.suffix.lower() in SHAPEFILE_ENDINGS and not content.lstrip().startswith(b"{")
    if is_part or content.startswith(SHAPEFILE_SIGNATURE):
        parts = {
            other.suffix.lower() if other != path or is_part else ".shp": part
            for other, part in members.items()
            if str(other.with_suffix("")).lower() == name.lower()
        }
        return [read_shapefile(source, name, parts, notes)]
    return read_json(source, name, content, notes)
