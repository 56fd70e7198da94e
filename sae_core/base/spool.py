"""The content of a file that may be too large to hold in memory."""

import hashlib
import io
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import IO

from sae_core.base.problems import InputError

_IN_MEMORY = 20_000_000  # bytes


class Spool:
    """A temporary file, which goes when this does."""

    def __init__(self, pieces: Iterable[bytes]) -> None:
        try:
            self.file = tempfile.TemporaryFile()  # noqa: SIM115 (it outlives this call)
            weakref.finalize(self, self.file.close)
            self.file.writelines(pieces)
            self.file.flush()
            self._size = self.file.tell()
        except OSError as error:
            raise InputError(
                f"Cannot prepare a large file in the folder for temporary files: {error.strerror}. Make room "
                "there, or name another folder in the environment variable TMPDIR. Nothing was changed."
            ) from None

    def __len__(self) -> int:
        return self._size

    def __iter__(self) -> Iterator[bytes]:
        self.file.seek(0)
        return iter(lambda: self.file.read(_IN_MEMORY), b"")


Content = bytes | Spool


def spooled(pieces: Iterable[bytes]) -> Content:
    held, size, rest = [], 0, iter(pieces)
    for piece in rest:
        held.append(piece)
        if (size := size + len(piece)) > _IN_MEMORY:
            return Spool(chain(held, rest))
    return b"".join(held)


def pieces_of(content: Content) -> Iterable[bytes]:
    return [content] if isinstance(content, bytes) else content


def as_file(content: Content) -> IO[bytes]:
    return io.BytesIO(content) if isinstance(content, bytes) else content.file


def write(content: Content, path: Path) -> None:
    if isinstance(content, bytes):
        path.write_bytes(content)
        return
    with path.open("wb") as file:
        file.writelines(content)


def digest(content: Content) -> str:
    summed = hashlib.sha256()
    for piece in pieces_of(content):
        summed.update(piece)
    return summed.hexdigest()
