"""A saved project: a zip archive of the analysis file, its input files, and a format version."""

import fnmatch
import io
import json
import zipfile
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, count
from pathlib import Path, PureWindowsPath
from typing import Any

import pandas as pd
import tomli_w

from sae_core.analysis.description import Analysis, parse_toml
from sae_core.analysis.outline import checked_outline, file_names, is_pattern, renamed, with_patterns_filled
from sae_core.base.problems import InputError, listing
from sae_core.base.spool import Content, as_file, pieces_of, spooled
from sae_core.data.tables.files import File, Files, Folder, Uploads
from sae_core.data.tables.limits import MAX_BYTES, MAX_MEMBERS, check_limit
from sae_core.data.tables.reader import tidy_frame
from sae_core.data.tables.unpacking.archives import DAMAGE, zipped_in_pieces
from sae_core.data.tables.unpacking.sidecars import with_sidecars

FORMAT = 1
RESERVED = _MANIFEST, _ANALYSIS = "project.json", "analysis.toml"
VINTAGE = "vintage.zip"
EARLIER = "earlier"  # the folder of the releases that later ones have replaced
OF_VINTAGE = "published.json", "unpublished.parquet"  # the members that only a vintage has
_LONGEST_SETTINGS = 5_000_000
_LARGE = 100_000_000  # bytes of person records, beyond which only the columns in use are read


@dataclass(frozen=True)
class Opened:
    analysis: Analysis
    files: Uploads
    paths: list[Path]  # all that was read from disk, but for a vintage


def open_analysis(
    analysis: Analysis | str | Path, tables: Mapping[str, pd.DataFrame] | None = None
) -> Opened:
    given, paths = {name: File(name, frame) for name, frame in (tables or {}).items()}, []
    if not isinstance(analysis, Analysis):
        paths.append(path := Path(analysis))
        if path.suffix.lower() == ".zip":
            settings, saved = open_project(path.name, Folder(path.parent).read(path.name))
            analysis, given = Analysis.from_dict(settings, path.parent), saved | given
        else:
            analysis = Analysis.from_toml(path)
    folder = Folder(analysis.folder)
    if any(is_pattern(name) and name not in given for name in analysis.file_names()):
        filled = with_patterns_filled(
            analysis.to_dict(), lambda p: fnmatch.filter(given, p) or folder.matching(p)
        )
        analysis = Analysis.from_dict(filled, analysis.folder)
    names = analysis.file_names()
    paths += [
        analysis.folder / name for name in names if name not in given and name != analysis.publish.after
    ]
    on_disk = [name for name in (analysis.microdata.files if analysis.microdata else ()) if name not in given]
    if analysis.census or sum(map(folder.size, on_disk)) < _LARGE or len(on_disk) < 2:
        on_disk = [analysis.census.file] if analysis.census and analysis.census.file not in given else []
    if (after := analysis.publish.after) and after not in given:
        _point_to_copy(after, analysis.folder / after)
    given |= {name: folder.point_to(name) for name in on_disk}
    files = Uploads({name: given.get(name) or folder.open(name) for name in names})
    return Opened(analysis, files, [path.absolute() for path in paths])


def _point_to_copy(name: str, vintage: Path) -> None:
    """A save that is cut short may leave a folder without its vintage, but never without a copy of it."""
    if not vintage.exists() and (copies := list(vintage.parent.glob(f"{EARLIER}/*/{vintage.name}"))):
        latest = max(copies, key=lambda path: path.stat().st_mtime_ns).relative_to(vintage.parent)
        raise InputError(
            f"There is no file '{name}'. The last release that was kept is '{Path(name).parent / latest}'. "
            "Copy that to its place, and run again.",
            "publish.after",
        )


def save_project(settings: Mapping[str, Any], files: Files) -> bytes:
    """Of any draft. Unpacked, a finished one is a folder that `sae run` takes as it is."""
    return b"".join(pieces_of(project_with(settings, files)))


def project_with(
    settings: Mapping[str, Any], files: Files, facts: Mapping[str, Any] = {}, more: Mapping[str, Content] = {}
) -> Content:
    """A vintage adds `facts` to the manifest, and has `more` members."""
    names = _plain_names(file_names(settings))
    flat, manifest = renamed(settings, names.__getitem__), {"format": FORMAT, **facts}
    if left_out := left_out_of_project(settings, files):
        manifest["left_out"] = [names[left_out]]
    try:
        Analysis.parse(flat)
    except InputError:
        manifest["draft"] = True
    text = tomli_w.dumps({"format": FORMAT} | flat)
    members: dict[str, Content] = {_MANIFEST: json.dumps(manifest).encode(), _ANALYSIS: text.encode(), **more}
    kept = {plain: files.open(name) for name, plain in names.items() if name != left_out}
    _check_room(len(kept), sum(map(_size, kept.values())))
    members |= {plain: _as_bytes(file) for plain, file in kept.items()}
    _check_room(len(members), sum(map(len, members.values())))
    if len(content := spooled(zipped_in_pieces(members))) > MAX_BYTES:
        raise _too_large(f"{MAX_BYTES:,} bytes when zipped")
    return content


def _size(file: File) -> int:
    return (
        file.content.stat().st_size if isinstance(file.content, Path) and not file.is_missing else file.size
    )


def _check_room(number: int, size: int) -> None:
    if number > MAX_MEMBERS:
        raise _too_large(f"{MAX_MEMBERS:,} files")
    if size > 2 * MAX_BYTES:
        raise _too_large(f"{2 * MAX_BYTES:,} bytes")


def _too_large(limit: str) -> InputError:
    return InputError(
        f"A project or a vintage holds the input files, and with more than {limit} it could not be opened "
        "again. Keep only the columns in use, or leave out the oldest periods' files. Published periods stay "
        "in a release without them."
    )


def _as_bytes(file: File) -> bytes:
    """A DataFrame is kept as Parquet, which the reader knows by its content."""
    content = file.in_memory()
    return content if isinstance(content, bytes) else tidy_frame(file.name, content).to_parquet(index=False)


def _plain_names(names: Iterable[str]) -> dict[str, str]:
    """Without their folders. Where two would then be the same, the folder becomes part of the name.

    On Windows and macOS, names that differ only in case are the same.
    """
    plain: dict[str, str] = {}
    taken = {*RESERVED, *OF_VINTAGE}
    for name in dict.fromkeys(names):
        path = PureWindowsPath(name)
        choices = chain(
            [path.name, f"{path.parent.name} {path.name}".strip()], (f"{n} {path.name}" for n in count(2))
        )
        plain[name] = next(choice for choice in choices if choice.casefold() not in taken)
        taken.add(plain[name].casefold())
    return plain


def left_out_of_project(settings: Mapping[str, Any], files: Files) -> str | None:
    """A census that is read from the user's disk stays there."""
    name = settings.get("census", {}).get("file")
    with suppress(InputError):  # it was left out before, and has not been found again
        if name is None or not isinstance(files.open(name).content, Path):
            return None
    return name


def without_wrapping(content: bytes) -> bytes:
    """The vintage, if this is the app's download of a release."""
    with suppress(*DAMAGE), zipfile.ZipFile(io.BytesIO(content)) as archive:
        if (
            _MANIFEST not in archive.namelist()
            and VINTAGE in archive.namelist()
            and archive.getinfo(VINTAGE).file_size <= MAX_BYTES
        ):
            return archive.read(VINTAGE)
    return content


def unpacked(name: str, content: bytes) -> tuple[dict[str, Any], dict[str, bytes]]:
    """The manifest and the members. Nothing is written to disk."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            _check_members(name, archive.infolist())
            _check_format(name, manifest := json.loads(archive.read(_MANIFEST)))
            return manifest, {member: archive.read(member) for member in archive.namelist()}
    except InputError:
        raise
    except DAMAGE:
        raise InputError(f"{name} is not a saved project, or it is damaged. Download it again.") from None


def settings_and_files(
    manifest: Mapping[str, Any], members: Mapping[str, bytes]
) -> tuple[dict[str, Any], dict[str, File]]:
    return _with_files(_ANALYSIS, members, bool(manifest.get("draft")))


def open_project(name: str, content: bytes) -> tuple[dict[str, Any], dict[str, File]]:
    """A vintage opens as a project that follows itself, so that its figures stay as they were published."""
    content = without_wrapping(content)
    manifest, members = unpacked(name, content)
    settings, files = settings_and_files(manifest, members)
    if "vintage" in manifest:
        after = next(choice for choice in (VINTAGE, f"last {VINTAGE}") if choice not in files)
        settings.setdefault("publish", {})["after"], files[after] = after, File(after, content)
    return settings, files


def open_uploads(uploads: Mapping[str, bytes]) -> tuple[dict[str, Any], dict[str, File]]:
    """One project, or one analysis file with its data files. The last such counts."""
    # A vintage may be among an analysis file's own files.
    for name, content in sorted(uploads.items(), key=lambda item: item[0].lower().endswith(".toml"))[::-1]:
        if name.lower().endswith(".toml"):
            return _with_files(name, uploads)
        if _is_project(content):
            return open_project(name, content)
    if len(uploads) == 1:
        return open_project(*next(iter(uploads.items())))
    raise InputError("Choose one saved project, or one analysis file (.toml) together with its data files.")


def is_held(vintage: Path) -> bool:
    with suppress(*DAMAGE, KeyError), zipfile.ZipFile(vintage) as archive:
        return "held" in json.loads(archive.read(_MANIFEST))
    return False


def is_same_project(path: Path, content: Content) -> bool:
    """But for the time at which each was zipped."""

    def members(archive: zipfile.ZipFile) -> list[tuple[str, int, int]]:
        return [(member.filename, member.file_size, member.CRC) for member in archive.infolist()]

    with suppress(*DAMAGE), zipfile.ZipFile(path) as one, zipfile.ZipFile(as_file(content)) as other:
        return members(one) == members(other) and one.testzip() is None
    return False


def _is_project(content: bytes) -> bool:
    with suppress(*DAMAGE), zipfile.ZipFile(io.BytesIO(content)) as archive:
        return bool({_MANIFEST, VINTAGE} & set(archive.namelist()))
    return False


def _check_members(name: str, members: list[zipfile.ZipInfo]) -> None:
    check_limit(name, len(members), MAX_MEMBERS, "files")
    # zipfile never yields more than the declared size, so the declaration can be trusted.
    check_limit(name, sum(member.file_size for member in members), 2 * MAX_BYTES, "bytes when unpacked")
    names = [member.filename for member in members]
    if unsafe := [member for member in names if PureWindowsPath(member).name != member or member == ".."]:
        raise InputError(
            f"{name} holds paths that a project never has ({listing(unsafe, most=3)}). Save it again from "
            "the app."
        )
    if not {_MANIFEST, _ANALYSIS} <= set(names):
        raise InputError(f"{name} is not a saved project. If it holds data, upload it on the Data page.")
    for member in members:
        if member.filename in (_MANIFEST, _ANALYSIS):
            check_limit(member.filename, member.file_size, _LONGEST_SETTINGS, "bytes")


def _check_format(name: str, manifest: Any) -> None:
    version = manifest.get("format") if isinstance(manifest, dict) else None
    if version != FORMAT:
        raise InputError(
            f"{name} has project format {str(version)[:20]}, and this version reads up to {FORMAT}. Upgrade "
            "to open it."
        )


def _with_files(
    name: str, contents: Mapping[str, bytes], is_draft: bool = False
) -> tuple[dict[str, Any], dict[str, File]]:
    """Only the files in hand count, whatever paths the analysis spells."""
    given = parse_toml(name, contents[name])
    given = checked_outline(given) if is_draft else Analysis.parse(given, name).to_dict()
    given = with_patterns_filled(
        given, lambda p: [p] if p in contents else fnmatch.filter(contents, PureWindowsPath(p).name)
    )
    if len({PureWindowsPath(file).name for file in file_names(given)}) < len(names := set(file_names(given))):
        raise InputError(f"Two of these files have the same name: {listing(sorted(names))}. Rename one.")
    settings = renamed(given, lambda file: PureWindowsPath(file).name)
    census = settings.get("census", {}).get("file")  # it may be too large to come along
    if absent := [file for file in file_names(settings) if file not in contents and file != census]:
        raise InputError(f"{name} also needs {listing(absent)}. Upload them together with it.")
    return settings, {
        file: File(file, with_sidecars(file, contents[file], contents, contents.__getitem__))
        for file in file_names(settings)
        if file in contents
    }
