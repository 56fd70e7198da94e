"""The edits to how a release is presented: its language and wording, the office's logo, and labels."""

from dataclasses import dataclass
from typing import Any, cast

from sae_core.analysis.language_codes import SHIPPED, locale_of
from sae_core.base.problems import InputError
from sae_core.data.tables.files import File
from sae_core.data.tables.spec import as_names
from sae_core.publish.imprint import logo_url
from sae_core.publish.language import Language
from sae_core.publish.wording_file import read_wording, shipped, written_wording
from sae_core.workbench.work import Work


@dataclass(frozen=True)
class ImprintEdits:
    """What is taken away stays in the draft, empty, since the last release would otherwise hand it down."""

    work: Work

    @property
    def _publish(self) -> dict[str, Any]:
        return cast(dict[str, Any], self.work.draft.setdefault("publish", {}))

    def office(self) -> dict[str, str]:
        """To be changed through `set_office`."""
        return dict(self._publish.get("office", {}))

    def set_office(self, key: str, text: str) -> None:
        self._publish["office"] = {
            k: value for k, value in (self.office() | {key: text.strip()}).items() if value
        }

    def set_logo(self, file: File) -> None:
        logo_url(file)
        self.set_office("logo", file.name)

    def language(self) -> str:
        return self._publish.get("language") or self._brought().code

    def languages(self) -> dict[str, str]:
        """By code, in English."""
        locale = locale_of(code := self.language())
        return SHIPPED | {code: SHIPPED.get(code) or (locale and locale.english_name) or code}

    def set_language(self, code: str) -> None:
        """The office's wording was for the other language."""
        self._publish["language"] = code
        if self._publish.get("wording"):
            self._publish["wording"] = ""

    def drop_wording(self) -> None:
        locale = locale_of(code := self.language())
        self.set_language(code if locale and locale.language in SHIPPED else "en")

    def set_wording(self, file: File) -> None:
        wording = read_wording(file)
        if not wording.entries:
            raise InputError(wording.warnings[0])
        code = (wording.language or self.language()).replace("-", "_")
        self._publish.update(wording=file.name, language=code)

    def wording_file(self) -> bytes:
        """With the office's changes so far."""
        return written_wording(self._brought())

    def _brought(self) -> Language:
        code, file = (
            self._publish.get("language", ""),
            self.work.uploads.files.get(self._publish.get("wording", "")),
        )
        if file is None:
            return Language(code or "en", shipped(code or "en"))
        wording = read_wording(file, code)
        code = code or wording.language or "en"
        return Language(code, shipped(code) | wording.entries)

    def codes(self) -> dict[str, dict[str, str]]:
        """By column that a release shows: each code, and what is shown for it at present."""
        data, labels, columns = self.work.data(), self.work.labels(), dict[str, list[str]]()
        for series in self.work.series():
            for column, code in series.selection or ():
                columns.setdefault(column, []).append(code)
        columns |= {group: sorted(set(names) - {""}) for group, names in data.groups.items()}
        shown = {
            column: {code: labels.given(column, code) for code in codes} for column, codes in columns.items()
        }
        area = as_names((self.work.survey or {})["area"])[0]
        names = zip(data.rows.areas, data.rows.labels)
        return shown | {area: {code: name if name != code else "" for code, name in names}}

    def set_label(self, column: str, code: str, label: str) -> None:
        labels = self.work.draft.setdefault("labels", {})
        labels[column] = {
            k: text for k, text in (labels.get(column, {}) | {code: label.strip()}).items() if text
        }
        if not labels[column]:
            del labels[column]
