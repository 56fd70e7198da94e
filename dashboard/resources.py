"""The files that ship with the app."""

import tomllib
from dataclasses import dataclass
from pathlib import Path

_HERE = Path(__file__).parent
# The wheel carries them inside the package, and a checkout beside it.
ASSETS = _HERE / "assets" if (_HERE / "assets").is_dir() else _HERE.parent / "assets"


@dataclass(frozen=True)
class Example:
    folder: str
    title: str
    summary: str
    lesson: str = ""  # why it opens as it does, if that would puzzle

    @property
    def analysis(self) -> Path:
        return ASSETS / "examples" / self.folder / "analysis.toml"


def examples() -> list[Example]:
    index = tomllib.loads((ASSETS / "examples" / "index.toml").read_text(encoding="utf-8"))
    return [Example(**entry) for entry in index["example"]]
