"""Pack zip files, and unpack zip, gzip, bzip2 and xz files within the size limit."""

import bz2
import gzip
import io
import lzma
import re
import time
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import PurePosixPath
from typing import Any, NamedTuple

from sae_core.base.problems import InputError, Notes, listing, suggestion
from sae_core.base.spool import Content, pieces_of
from sae_core.data.tables.limits import MAX_BYTES, MAX_MEMBERS, check_limit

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
_DOCUMENTATION = re.compile("read_?me|meta_?data|licen|table-notes|codebook|dictionary", re.IGNORECASE)
_TABLES = ".csv .tsv .tab .xlsx .xlsm .xls .xlsb .ods .parquet"
_TABLES += " .sav .zsav .por .dta .sas7bdat .xpt .rds .rda .rdata .px"
_NOT_TABLES = ".pdf .doc .docx .rtf .htm .html .xml .md .png .jpg .do .sps .sas .r .shp .shx .prj .cpg"
_STREAMS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\0": lzma.open,
}


class Unpacked(NamedTuple):
    name: str
    content: bytes
    members: tuple[str, ...] | None  # the tables of a zip archive, and None without one


def unpack(name: str, content: bytes, member: str | None, notes: Notes) -> Unpacked:
    """The inner name and bytes. Workbooks and other documents, which are zip files too, are left whole."""
    check_limit(name, len(content), MAX_BYTES, "bytes")
    inner, members = name, None
    with reporting_damage(name):
        for _ in range(3):
            if opener := next((_STREAMS[start] for start in _STREAMS if re.match(start, content)), None):
                inner, content = re.sub(r"\.(gz|bz2|xz)$", "", inner), _inflate(name, opener, content)
            elif content.startswith(b"PK\x03\x04"):
                archive, _ = open_zip(name, content)
                if {"[Content_Types].xml", "content.xml", "Index/Document.iwa"} & set(archive.namelist()):
                    break
                # The setting names a file of the outer archive, unless only an inner one has it.
                wanted = member if members is None or member in archive.namelist() else None
                if wanted not in archive.namelist() and [n[-4:] for n in archive.namelist()] == [".zip"]:
                    wanted = None
                inner, tables = _choose_member(name, archive, wanted, notes)
                members = members if members and len(members) > 1 else tables
                content = archive.read(inner)
    return Unpacked(inner, content, members)


@contextmanager
def reporting_damage(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except DAMAGE:
        raise InputError(
            f"{name} is damaged, cut short or protected by a password. Save or download it again.", "file"
        ) from None


def open_zip(name: str, content: bytes, unpacked: int = 0) -> tuple[zipfile.ZipFile, int]:
    """The archive, and its size added to the bytes `unpacked` before."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    check_limit(name, len(archive.infolist()), MAX_MEMBERS, "files")
    # zipfile never yields more than the declared size, so the declaration can be trusted.
    unpacked += sum(item.file_size for item in archive.infolist())
    check_limit(name, unpacked, MAX_BYTES, "bytes when unpacked")
    return archive, unpacked


def _inflate(name: str, opener: Callable[[io.BytesIO], Any], content: bytes) -> bytes:
    unpacked = io.BytesIO()
    with opener(io.BytesIO(content)) as stream:
        while piece := stream.read(1 << 24):
            unpacked.write(piece)
            check_limit(name, unpacked.tell(), MAX_BYTES, "bytes when unpacked")
    return unpacked.getvalue()


def _choose_member(
    name: str, archive: zipfile.ZipFile, wanted: str | None, notes: Notes
) -> tuple[str, tuple[str, ...]]:
    """The file to read, and all that may be tables, the likeliest first."""
    sizes = {item.filename: item.file_size for item in archive.infolist() if not item.filename.endswith("/")}
    files = [path for path in sizes if not PurePosixPath(path).name.startswith((".", "~$"))]
    if not files:
        raise InputError(f"{name} is an archive with no files. Save or download it again.", "file")
    tables = [path for path in files if not _is_documentation(path)] or files
    tables.sort(key=lambda path: (PurePosixPath(path).suffix.lower() not in _TABLES.split(), -sizes[path]))
    if wanted is not None:
        if wanted not in files:
            raise InputError(f"{name} holds no file '{wanted}'. {suggestion(wanted, files)}", "member")
    elif len(tables) > 1:
        notes.warn(
            f"{name} holds {len(tables)} tables, and '{tables[0]}' was read. Set 'member' for another: "
            f"{listing(tables[1:])}."
        )
    elif len(files) > 1:
        notes.info(f"{name}: read '{tables[0]}', and left the archive's documentation files.")
    return wanted or tables[0], tuple(dict.fromkeys([*tables, wanted or tables[0]]))


def _is_documentation(path: str) -> bool:
    file = PurePosixPath(path)
    return bool(_DOCUMENTATION.search(path)) or file.suffix.lower() in _NOT_TABLES.split()


def zipped(files: Mapping[str, Content]) -> bytes:
    return b"".join(zipped_in_pieces(files))


def zipped_in_pieces(files: Mapping[str, Content]) -> Iterator[bytes]:
    written = _Written()
    with zipfile.ZipFile(written, "w") as archive:
        for name, content in files.items():
            entry = zipfile.ZipInfo(name, time.localtime()[:6])
            entry.compress_type, entry.file_size = zipfile.ZIP_DEFLATED, len(content)
            with archive.open(entry, "w") as member:
                for piece in pieces_of(content):
                    member.write(piece)
                    yield written.taken()
    yield written.taken()


class _Written(io.RawIOBase):
    """A file that hands on what is written to it."""

    def __init__(self) -> None:
        self._pieces: list[bytes] = []

    def write(self, piece: Any) -> int:
        self._pieces.append(bytes(piece))
        return len(piece)

    def taken(self) -> bytes:
        pieces, self._pieces = self._pieces, []
        return b"".join(pieces)
