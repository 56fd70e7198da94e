"""Pack zip files, and unpack gzip and zip files within the size limit."""

import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import PurePosixPath

from sae_core.base.problems import InputError, Notes, listing, suggestion
from sae_core.data.tables.limits import MAX_BYTES, check_limit

DAMAGE = (
    OSError,
    EOFError,
    zlib.error,
    zipfile.BadZipFile,
    lzma.LZMAError,
    NotImplementedError,
    RuntimeError,
    ValueError,
)
_DOCUMENTATION = ("readme", "metadata", "licen", "table-notes")


def unpack(name: str, content: bytes, member: str | None, notes: Notes) -> tuple[str, bytes]:
    """The inner name and bytes. Workbooks, which are zip files too, are left whole."""
    check_limit(name, len(content), MAX_BYTES, "bytes")
    inner = name
    try:
        for _ in range(3):
            if content.startswith(b"\x1f\x8b"):
                inner, content = inner.removesuffix(".gz"), _gunzip(name, content)
            elif content.startswith(b"PK\x03\x04"):
                archive = zipfile.ZipFile(io.BytesIO(content))
                # zipfile never yields more than the declared size, so the declaration can be trusted.
                size = sum(item.file_size for item in archive.infolist())
                check_limit(name, size, MAX_BYTES, "bytes when unpacked")
                if {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
                    break
                inner = _choose_member(name, archive.namelist(), member, notes)
                content = archive.read(inner)
    except InputError:
        raise
    except DAMAGE:
        raise InputError(
            f"{name} is damaged, cut short or protected by a password. Save or download it again.", "file"
        ) from None
    return inner, content


def _gunzip(name: str, content: bytes) -> bytes:
    unpacked = io.BytesIO()
    with gzip.open(io.BytesIO(content)) as stream:
        while piece := stream.read(1 << 24):
            unpacked.write(piece)
            check_limit(name, unpacked.tell(), MAX_BYTES, "bytes when unpacked")
    return unpacked.getvalue()


def _choose_member(name: str, members: list[str], wanted: str | None, notes: Notes) -> str:
    files = [m for m in members if not m.endswith("/") and not PurePosixPath(m).name.startswith(".")]
    if wanted is not None:
        if wanted not in files:
            raise InputError(f"{name} holds no file '{wanted}'. {suggestion(wanted, files)}", "member")
        return wanted
    tables = [m for m in files if not any(word in m.lower() for word in _DOCUMENTATION)] or files
    if len(tables) != 1:
        raise InputError(
            f"{name} holds {len(tables)} files: {listing(tables)}. Say which to read with 'member'.", "member"
        )
    if len(files) > 1:
        notes.info(f"{name}: read '{tables[0]}', and left the archive's documentation files.")
    return tables[0]


def zipped(files: Mapping[str, bytes]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()
