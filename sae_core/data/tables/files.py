"""Where an analysis finds its files: in a folder, or among those handed over in memory."""

import hashlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PureWindowsPath
from typing import Protocol

import pandas as pd

from sae_core.base.problems import InputError, suggestion
from sae_core.data.tables.limits import MAX_BYTES, check_limit
from sae_core.data.tables.sidecars import with_sidecars


@dataclass(frozen=True, eq=False)
class File:
    name: str
    content: bytes | pd.DataFrame | Path  # a path for a census, which is read in pieces

    @cached_property
    def digest(self) -> str:
        """SHA-256 of the content."""
        if isinstance(self.content, bytes):
            return hashlib.sha256(self.content).hexdigest()
        if isinstance(self.content, Path):
            with self.content.open("rb") as stream:
                return hashlib.file_digest(stream, "sha256").hexdigest()
        rows = pd.util.hash_pandas_object(self.content, index=False).to_numpy()
        return hashlib.sha256(rows.tobytes() + repr(list(self.content.columns)).encode()).hexdigest()

    @property
    def size(self) -> int:
        """In memory."""
        return len(self.content) if isinstance(self.content, bytes) else 0


class Files(Protocol):
    def open(self, name: str) -> File: ...


class Folder:
    """Files on disk, relative to a folder. Each is read once."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._opened: dict[str, File] = {}

    def open(self, name: str) -> File:
        if name not in self._opened:
            self._opened[name] = File(name, self.read(name))
        return self._opened[name]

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
        try:
            if not path.is_file():
                beside = [item.name for item in path.parent.glob("*") if item.is_file()]
                raise InputError(f"There is no file '{name}'. {suggestion(path.name, beside)}", "file")
            yield path
        except OSError as error:
            raise InputError(f"The file '{name}' cannot be opened: {error.strerror}.", "file") from None


class Uploads:
    """Files in memory. A name never reaches the disk, whatever path it spells."""

    def __init__(self, files: Mapping[str, File]) -> None:
        self.files = dict(files)

    def open(self, name: str) -> File:
        found = self.files.get(name) or self.files.get(PureWindowsPath(name).name)
        if found is None:
            raise InputError(
                f"The file '{name}' has not been uploaded. {suggestion(name, self.files)}", "file"
            )
        return found
