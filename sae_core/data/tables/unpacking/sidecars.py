"""A Shapefile is several files. Packed into one, it is remembered, hashed and saved like any other."""

import io
import zipfile
from collections.abc import Callable, Iterable, Mapping
from pathlib import PurePath

SHAPEFILE_SIGNATURE = b"\0\0\x27\x0a"
SHAPEFILE_ENDINGS = (".shp", ".shx", ".dbf", ".prj", ".cpg")


def packed(files: Mapping[str, bytes]) -> bytes:
    """A zip file without dates, so that the same files always have the same digest."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name in sorted(files):
            archive.writestr(zipfile.ZipInfo(name), files[name])
    return buffer.getvalue()


def with_sidecars(name: str, content: bytes, beside: Iterable[str], read: Callable[[str], bytes]) -> bytes:
    """A .shp packed with its parts among the names `beside` it. Any other file stays as it is."""
    path = PurePath(name)
    if path.suffix.lower() != ".shp" or not content.startswith(SHAPEFILE_SIGNATURE):
        return content
    wanted = {f"{path.stem}{ending}".lower() for ending in SHAPEFILE_ENDINGS[1:]}
    return packed({path.name: content} | {other: read(other) for other in beside if other.lower() in wanted})
