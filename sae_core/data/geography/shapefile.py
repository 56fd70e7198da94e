"""Read a Shapefile from its parts."""

import codecs
import re
import struct
from collections.abc import Mapping
from typing import Any

from sae_core.base.problems import InputError, Notes
from sae_core.data.geography.gdal import damaged, read_with_gdal
from sae_core.data.geography.layers import RawLayer
from sae_core.data.tables.unpacking.encodings import to_utf8
from sae_core.data.tables.unpacking.sidecars import SHAPEFILE_SIGNATURE, packed

_NEEDED = {".shp": "the shapes", ".shx": "the index", ".dbf": "the area codes"}
_SAYS_LITTLE = (0, 0x57)  # language marks of a .dbf that programs write whatever the text is
_BETWEEN = "\n\x1f"


def read_shapefile(source: str, name: str, parts: Mapping[str, bytes], notes: Notes) -> RawLayer:
    """`parts` are keyed by their endings, in lower case."""
    if absent := [f"{name}{ending} ({what})" for ending, what in _NEEDED.items() if ending not in parts]:
        raise InputError(
            f"{source} is part of a Shapefile, and lacks {' and '.join(absent)}. Keep the .shp, .shx, .dbf "
            "and .prj together: in one folder, one zip file or one upload.",
            "file",
        )
    _check_parts(source, parts)
    content = packed({f"areas{ending}": parts[ending] for ending in _NEEDED})
    shapes, properties = read_with_gdal(source, content, encoding="ISO-8859-1")  # keeps the bytes as they are
    encoding, text = _stated_encoding(parts.get(".cpg", b"")), _joined(properties).encode("latin-1")
    if not text.isascii():
        guessed = not encoding and "\ufffd" in text.decode(errors="replace")
        if guessed and parts[".dbf"][29] not in _SAYS_LITTLE:
            properties = read_with_gdal(source, content)[1]
        else:
            decoded = _decoded(source, text, encoding)
            properties = _with_texts(source, properties, decoded)
            if guessed or "\ufffd" in decoded:
                notes.info(
                    f"{source} has no .cpg file that fits its text. If names look wrong, export it as UTF-8."
                )
    crs = parts.get(".prj", b"").decode("utf-8-sig", "replace").strip()
    return RawLayer(name, shapes, properties, crs or None)


def _check_parts(source: str, parts: Mapping[str, bytes]) -> None:
    """GDAL would pair the shapes and records of different files, or stop early, without a word."""
    shp, shx, dbf = (parts[ending] for ending in _NEEDED)
    for part in (shp, shx):
        if not part.startswith(SHAPEFILE_SIGNATURE) or len(part) < max(100, 2 * int.from_bytes(part[24:28])):
            raise damaged(source)
    records, start, width = struct.unpack("<IHH", dbf[4:12].ljust(8))
    if len(dbf) < max(32, start + records * width):
        raise damaged(source)
    shapes = (2 * int.from_bytes(shx[24:28]) - 100) // 8
    if shapes != records:
        raise InputError(
            f"{source} has {shapes:,} shapes but {records:,} records in its .dbf, so the parts do not belong "
            "together. Export or download it again.",
            "file",
        )


def _stated_encoding(cpg: bytes) -> str | None:
    """Esri writes '1250', 'ANSI 1250' and '88592' for what Python calls cp1250 and iso8859-2."""
    name = cpg[:40].decode("ascii", "ignore").strip()
    name = re.sub(r"^(?:ISO)?\W?8859\W?", "iso8859-", name, flags=re.IGNORECASE)
    name = re.sub(r"^(?:ANSI |OEM )?(?=\d+$)", "cp", name, flags=re.IGNORECASE)
    try:
        return codecs.lookup(name).name if b"a\x1f".decode(name, "replace") == "a\x1f" else None
    except (LookupError, ValueError):
        return None


def _joined(properties: Mapping[str, list[Any]]) -> str:
    """All names and texts as one, since an encoding shows better in much text than in a cell."""
    cells = (cell for name, values in properties.items() for cell in (name, *values))
    return _BETWEEN.join(cell for cell in cells if isinstance(cell, str))


def _decoded(source: str, text: bytes, encoding: str | None) -> str:
    if encoding:
        return text.decode(encoding, "replace")
    try:
        return to_utf8(source, text, None, Notes()).decode()
    except InputError:
        return text.decode(errors="replace")


def _with_texts(source: str, properties: Mapping[str, list[Any]], joined: str) -> dict[str, list[Any]]:
    if joined.count(_BETWEEN) != _joined(properties).count(_BETWEEN):
        raise InputError(f"The text in {source} cannot be read. Export it as UTF-8.", "file")
    texts = iter(joined.split(_BETWEEN))
    return {
        next(texts): [next(texts) if isinstance(cell, str) else cell for cell in values]
        for values in properties.values()
    }
