"""A saved project: a zip archive of the analysis file, its input files, and a format version."""

import io
import json
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any

import pandas as pd
import tomli_w

from sae_core.analysis.description import Analysis, parse_toml
from sae_core.analysis.outline import checked_outline, file_names, file_settings, without_blanks
from sae_core.base.problems import InputError, listing
from sae_core.data.tables.archives import DAMAGE, zipped
from sae_core.data.tables.files import File, Files, Folder, Uploads
from sae_core.data.tables.limits import MAX_BYTES, check_limit
from sae_core.data.tables.sidecars import with_sidecars

FORMAT = 1
RESERVED = _MANIFEST, _ANALYSIS = "project.json", "analysis.toml"
_MOST_MEMBERS, _LONGEST_SETTINGS = 1000, 5_000_000


@dataclass(frozen=True)
class Opened:
    analysis: Analysis
    files: Uploads
    paths: list[Path]  # all that was read from disk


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
    folder, names = Folder(analysis.folder), analysis.file_names()
    paths += [analysis.folder / name for name in names if name not in given]
    if analysis.census and analysis.census.file not in given:
        given[analysis.census.file] = folder.point_to(analysis.census.file)
    files = Uploads({name: given.get(name) or folder.open(name) for name in names})
    return Opened(analysis, files, [path.absolute() for path in paths])


def save_project(settings: Mapping[str, Any], files: Files) -> bytes:
    """Of any draft. Unpacked, a finished one is a folder that `sae run` takes as it is."""
    flat, manifest = _with_plain_names(settings), dict[str, Any](format=FORMAT)
    if left_out := left_out_of_project(settings, files):
        manifest["left_out"] = [PureWindowsPath(left_out).name]
    try:
        Analysis.parse(flat)
    except InputError:
        manifest["draft"] = True
    if clash := set(RESERVED) & set(file_names(flat)):
        raise InputError(f"A data file cannot be called '{clash.pop()}'. Rename it.")
    text = tomli_w.dumps({"format": FORMAT} | flat)
    members = {_MANIFEST: json.dumps(manifest).encode(), _ANALYSIS: text.encode()}
    for name in (name for name in file_names(settings) if name != left_out):
        content = files.open(name).content
        assert isinstance(content, bytes)
        members[PureWindowsPath(name).name] = content
    return zipped(members)


def left_out_of_project(settings: Mapping[str, Any], files: Files) -> str | None:
    """A census that is read from the user's disk stays there."""
    name = settings.get("census", {}).get("file")
    with suppress(InputError):  # it was left out before, and has not been found again
        if name is None or isinstance(files.open(name).content, bytes):
            return None
    return name


def open_project(name: str, content: bytes) -> tuple[dict[str, Any], dict[str, File]]:
    """The settings and the files. Nothing is written to disk."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            _check_members(name, archive.infolist())
            _check_format(name, manifest := json.loads(archive.read(_MANIFEST)))
            members = {member: archive.read(member) for member in archive.namelist()}
    except InputError:
        raise
    except DAMAGE:
        raise InputError(f"{name} is not a saved project, or it is damaged. Download it again.") from None
    return _with_files(_ANALYSIS, members, bool(manifest.get("draft")))


def open_uploads(uploads: Mapping[str, bytes]) -> tuple[dict[str, Any], dict[str, File]]:
    """One project, or one analysis file with its data files. The last given counts."""
    for name, content in reversed(list(uploads.items())):
        if name.lower().endswith(".toml"):
            return _with_files(name, uploads)
        if _is_project(content):
            return open_project(name, content)
    if len(uploads) == 1:
        return open_project(*next(iter(uploads.items())))
    raise InputError("Choose one saved project, or one analysis file (.toml) together with its data files.")


def _is_project(content: bytes) -> bool:
    with suppress(*DAMAGE), zipfile.ZipFile(io.BytesIO(content)) as archive:
        return _MANIFEST in archive.namelist()
    return False


def _check_members(name: str, members: list[zipfile.ZipInfo]) -> None:
    check_limit(name, len(members), _MOST_MEMBERS, "files")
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
    settings = _with_plain_names(
        checked_outline(given) if is_draft else Analysis.parse(given, name).to_dict()
    )
    census = settings.get("census", {}).get("file")  # it may be too large to come along
    if absent := [file for file in file_names(settings) if file not in contents and file != census]:
        raise InputError(f"{name} also needs {listing(absent)}. Upload them together with it.")
    return settings, {
        file: File(file, with_sidecars(file, contents[file], contents, contents.__getitem__))
        for file in file_names(settings)
        if file in contents
    }


def _with_plain_names(given: Mapping[str, Any]) -> dict[str, Any]:
    names, settings = set(file_names(given)), without_blanks(given)
    if len({PureWindowsPath(name).name for name in names}) < len(names):
        raise InputError(f"Two of these files have the same name: {listing(sorted(names))}. Rename one.")
    for section, key in file_settings(settings):
        section[key] = PureWindowsPath(section[key]).name
    return settings
