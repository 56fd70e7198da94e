"""Where an analysis finds its files: in a folder, or among those handed over in memory."""

import glob
import hashlib
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path, PureWindowsPath
from typing import Protocol

import pandas as pd

from sae_core.base.problems import InputError, suggestion
from sae_core.data.tables.limits import MAX_BYTES, check_limit
from sae_core.data.tables.unpacking.sidecars import with_sidecars

USE_SLASHES = 'Write a path with / between its folders, as in "C:/data/survey.csv", on Windows too.'
# In an analysis file, the \n of "data\new.csv" is a line break.
_AS_WRITTEN = str.maketrans({"\b": r"\b", "\t": r"\t", "\n": r"\n", "\f": r"\f", "\r": r"\r"})


def _stamp(path: Path) -> str:
    """Changes whenever the file is written or replaced, and is empty if there is no such file."""
    try:
        facts = path.stat()
    except OSError:
        return ""
    return f"{facts.st_ino} {facts.st_size} {facts.st_mtime_ns} {facts.st_ctime_ns}"


@dataclass(frozen=True, eq=False)
class File:
    """One version of a file. When a file on disk changes, it takes a new `File` to read it."""

    name: str
    content: bytes | pd.DataFrame | Path  # a path for a census, which is read in pieces
    stamp: str = field(init=False, default="")

    def __post_init__(self) -> None:
        if isinstance(self.content, Path):
            object.__setattr__(self, "stamp", _stamp(self.content))

    @property
    def version(self) -> str:
        """Tells it from other versions, without reading it from disk."""
        return self.stamp if isinstance(self.content, Path) else self.digest

    @property
    def has_changed(self) -> bool:
        return isinstance(self.content, Path) and _stamp(self.content) != self.stamp

    @property
    def is_missing(self) -> bool:
        return isinstance(self.content, Path) and not _stamp(self.content)

    @contextmanager
    def unchanged(self) -> Iterator[None]:
        """For a block that reads it. A change on disk explains any other error of that block."""
        self._check_unchanged()
        try:
            yield
        except (InputError, OSError):
            self._check_unchanged()
            raise
        self._check_unchanged()

    def _check_unchanged(self) -> None:
        if self.is_missing:
            raise InputError(
                f"{self.name} is no longer at '{self.content!s}'. Put it back, or give its new path.", "file"
            )
        if self.has_changed:
            raise InputError(
                f"{self.name} changed while it was being read. Try again when it is complete.", "file"
            )

    @cached_property
    def digest(self) -> str:
        """SHA-256 of the content."""
        if isinstance(self.content, bytes):
            return hashlib.sha256(self.content).hexdigest()
        if isinstance(self.content, Path):
            with _plain_errors(self.name), self.unchanged(), self.content.open("rb") as stream:
                return hashlib.file_digest(stream, "sha256").hexdigest()
        rows = pd.util.hash_pandas_object(self.content, index=False).to_numpy()
        return hashlib.sha256(rows.tobytes() + repr(list(self.content.columns)).encode()).hexdigest()

    def in_memory(self) -> bytes | pd.DataFrame:
        if isinstance(self.content, Path):
            with _plain_errors(self.name), self.unchanged():
                return self.content.read_bytes()
        return self.content

    @property
    def size(self) -> int:
        """In memory."""
        return len(self.content) if isinstance(self.content, bytes) else 0


@contextmanager
def _plain_errors(name: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        remedy = " Close it if it is open in another program." if isinstance(error, PermissionError) else ""
        raise InputError(f"The file '{name}' cannot be opened: {error.strerror}.{remedy}", "file") from None


class Files(Protocol):
    def open(self, name: str) -> File: ...

    def refresh(self) -> bool:
        """Take up the present version of the files that were left on disk, and say if any had changed."""


class Folder:
    """Files on disk, relative to a folder. Each is read once."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._opened: dict[str, File] = {}

    def open(self, name: str) -> File:
        if name not in self._opened:
            self._opened[name] = File(name, self.read(name))
        return self._opened[name]

    def refresh(self) -> bool:
        return False

    def matching(self, pattern: str) -> list[str]:
        names = glob.glob(pattern, root_dir=self.path)  # noqa: PTH207 (a pattern may be absolute)
        return [name for name in names if (self.path / name).is_file()]

    def size(self, name: str) -> int:
        with self._checked(name) as path:
            return path.stat().st_size

    def point_to(self, name: str) -> File:
        """The file, left on disk."""
        with self._checked(name) as path, path.open("rb"):
            return File(name, path.absolute())

    def read(self, name: str) -> bytes:
        with self._checked(name) as path:
            check_limit(name, path.stat().st_size, MAX_BYTES, "bytes")
            parts = (item.name for item in path.parent.glob("*"))
            return with_sidecars(
                name, path.read_bytes(), parts, lambda part: self.read(str(Path(name).with_name(part)))
            )

    @contextmanager
    def _checked(self, name: str) -> Iterator[Path]:
        path = self.path / name
        with _plain_errors(name):
            if not path.is_file():
                written = name.translate(_AS_WRITTEN)
                if written != name or ("\\" in name and os.sep == "/"):
                    raise InputError(f"There is no file '{written}'. {USE_SLASHES}", "file")
                beside = [item.name for item in path.parent.glob("[!.]*") if item.is_file()]
                remedy = suggestion(path.name, beside) or "Check the name of its folder."
                raise InputError(f"There is no file '{name}'. {remedy}", "file")
            yield path


class Uploads:
    """Files in memory. A name never reaches the disk, whatever path it spells."""

    def __init__(self, files: Mapping[str, File]) -> None:
        self.files = dict(files)

    def open(self, name: str) -> File:
        file = self.files.get(name) or self.files.get(PureWindowsPath(name).name)
        if file is None:
            raise InputError(
                f"The file '{name}' has not been uploaded. {suggestion(name, self.files)}", "file"
            )
        return file

    def refresh(self) -> bool:
        changed = {name: file for name, file in list(self.files.items()) if file.has_changed}
        self.files |= {name: File(file.name, file.content) for name, file in changed.items()}
        return bool(changed)
