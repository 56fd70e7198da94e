"""A saved project: a zip archive of the analysis file, its input files, and a format version."""

import io
import json
import zipfile
from collections.abc import Mapping
from pathlib import PureWindowsPath
from typing import Any

from sae_core.analysis.description import Analysis, parse_toml
from sae_core.base.problems import InputError, listing
from sae_core.data.tables.archives import DAMAGE, zipped
from sae_core.data.tables.files import File, Files
from sae_core.data.tables.limits import MAX_BYTES, check_limit
from sae_core.data.tables.sidecars import with_sidecars

FORMAT = 1
_MANIFEST, _ANALYSIS = "project.json", "analysis.toml"
_MOST_MEMBERS, _LONGEST_SETTINGS = 1000, 5_000_000


def save_project(analysis: Analysis, files: Files) -> bytes:
    """Unpacked, it is a folder that `sae run` takes as it is."""
    flat = _with_plain_names(analysis)
    if clash := {_MANIFEST, _ANALYSIS} & set(flat.file_names()):
        raise InputError(f"A data file cannot be called '{clash.pop()}'. Rename it.")
    members = {_MANIFEST: json.dumps({"format": FORMAT}).encode(), _ANALYSIS: flat.to_toml().encode()}
    for name in analysis.file_names():
        content = files.open(name).content
        assert isinstance(content, bytes)
        members[PureWindowsPath(name).name] = content
    return zipped(members)


def open_project(name: str, content: bytes) -> tuple[Analysis, dict[str, File]]:
    """Nothing is written to disk."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            _check_members(name, archive.infolist())
            _check_format(name, json.loads(archive.read(_MANIFEST)))
            members = {member: archive.read(member) for member in archive.namelist()}
    except InputError:
        raise
    except DAMAGE:
        raise InputError(f"{name} is not a saved project, or it is damaged. Download it again.") from None
    return _with_files(_ANALYSIS, members)


def open_uploads(uploads: Mapping[str, bytes]) -> tuple[Analysis, dict[str, File]]:
    """One project, or one analysis file with its data files."""
    analyses = [name for name in uploads if name.lower().endswith(".toml")]
    if len(analyses) == 1:
        return _with_files(analyses[0], uploads)
    if len(uploads) == 1:
        return open_project(*next(iter(uploads.items())))
    raise InputError("Choose one saved project, or one analysis file (.toml) together with its data files.")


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


def _with_files(name: str, contents: Mapping[str, bytes]) -> tuple[Analysis, dict[str, File]]:
    """Only the files in hand count, whatever paths the analysis spells."""
    analysis = _with_plain_names(Analysis.parse(parse_toml(name, contents[name]), name))
    if absent := [file for file in analysis.file_names() if file not in contents]:
        raise InputError(f"{name} also needs {listing(absent)}. Upload them together with it.")
    return analysis, {
        file: File(file, with_sidecars(file, contents[file], contents, contents.__getitem__))
        for file in analysis.file_names()
    }


def _with_plain_names(analysis: Analysis) -> Analysis:
    names = analysis.file_names()
    if len({PureWindowsPath(name).name for name in names}) < len(names):
        raise InputError(f"Two of these files have the same name: {listing(names)}. Rename one.")
    settings = analysis.to_dict()
    tables = [settings.get(key) for key in ("direct", "microdata", "cells", "boundaries")]
    tables += [*settings.get("auxiliary", []), settings.get("microdata", {}).get("replicates")]
    for table in (table for table in tables if table and "file" in table):
        table["file"] = PureWindowsPath(table["file"]).name
    if analysis.neighbours:
        settings["neighbours"] = PureWindowsPath(analysis.neighbours).name
    return Analysis.from_dict(settings)
