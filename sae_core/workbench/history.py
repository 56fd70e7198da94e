"""Undo and redo, for every change to the draft and its files."""

import copy
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, cast

from sae_core.base.problems import listing
from sae_core.data.tables.files import File
from sae_core.workbench.draft import Draft
from sae_core.workbench.work import Work

_MOST_STEPS = 30


@dataclass(frozen=True)
class _Version:
    settings: dict[str, Any]
    files: dict[str, File]

    @property
    def key(self) -> Hashable:
        """A census that changes on disk is no edit."""
        contents = {
            name: file.version if file.size else str(file.content) for name, file in self.files.items()
        }
        return repr(self.settings), repr(sorted(contents.items()))


class History:
    """Edits go straight to the draft. `record` notices them, so none can be forgotten."""

    def __init__(self, work: Work) -> None:
        self._work = work
        self._past: list[_Version] = []
        self._undone: list[_Version] = []
        self._present = self._version()

    def _version(self) -> _Version:
        return _Version(copy.deepcopy(self._work.settings()), dict(self._work.uploads.files))

    def record(self) -> None:
        """All that has changed since the last call is one step."""
        self._work.drop_unused_files()
        if (now := self._version()).key != self._present.key:
            self._past = [*self._past, self._present][-_MOST_STEPS:]
            self._present, self._undone = now, []

    def undo(self) -> None:
        self.record()
        if self._past:
            self._undone.append(self._present)
            self._restore(self._past.pop())

    def redo(self) -> None:
        self.record()
        if self._undone:
            self._past.append(self._present)
            self._restore(self._undone.pop())

    def _restore(self, version: _Version) -> None:
        self._present = version
        self._work.draft = cast(Draft, copy.deepcopy(version.settings))
        self._work.uploads.files = dict(version.files)
        self._work.drop_unused_files()

    @property
    def to_undo(self) -> str:
        """What the last change did. Empty if there is none."""
        return _change(self._past[-1], self._present) if self._past else ""

    @property
    def to_redo(self) -> str:
        return _change(self._present, self._undone[-1]) if self._undone else ""

    def size(self) -> int:
        """Of all the files that it holds, in bytes."""
        versions = (*self._past, self._present, *self._undone)
        return sum(file.size for file in {file for version in versions for file in version.files.values()})


def _change(before: _Version, after: _Version) -> str:
    old, new = (
        [*version.files, *(model["name"] for model in version.settings.get("model", []))]
        for version in (before, after)
    )
    gone, come = [name for name in old if name not in new], [name for name in new if name not in old]
    if gone and come:
        return f"Changed {listing(gone, most=3)} to {listing(come, most=3)}"
    if gone or come:
        return f"{'Removed' if gone else 'Added'} {listing(gone or come, most=3)}"
    replaced = [name for name, file in after.files.items() if before.files.get(name) is not file]
    return f"Replaced {listing(replaced)}" if replaced else "Changed a setting"
