"""Take back a removal or a replacement, and keep the edits that came after it."""

import copy
from dataclasses import dataclass
from typing import Any

from sae_core.data.tables.files import File

_ABSENT = object()


@dataclass(frozen=True)
class Undo:
    done: str  # such as 'Removed survey.csv'
    before: Any
    after: Any
    files: dict[str, File]  # those that went

    def draft_from(self, now: Any) -> Any:
        return _restored(copy.deepcopy(self.before), self.after, now)


def _restored(before: Any, after: Any, now: Any) -> Any:
    if before == after:
        return now
    if all(isinstance(value, dict) for value in (before, after, now)):
        keys = dict.fromkeys([*before, *now])
        merged = {key: _restored(*(own.get(key, _ABSENT) for own in (before, after, now))) for key in keys}
        return {key: value for key, value in merged.items() if value is not _ABSENT}
    if all(isinstance(value, list) for value in (before, after, now)):
        if len(before) == len(after) == len(now):
            return [_restored(*entries) for entries in zip(before, after, now)]
        if len(before) > len(after):
            for place, entry in enumerate(before):
                if entry not in after:
                    now = [*now[:place], entry, *now[place:]]
            return now
    return before
