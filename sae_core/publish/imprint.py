"""How an office presents a release: its language and words, its name and logo, and the date."""

import base64
import datetime
import io
import re
from dataclasses import dataclass, field

from sae_core.analysis.language_codes import locale_of
from sae_core.analysis.office_settings import CONCEPTS
from sae_core.answers.results import AnalysisResults
from sae_core.base.problems import InputError
from sae_core.data.areas.labels import Labels
from sae_core.data.tables.files import File
from sae_core.publish.language import Forms, Language
from sae_core.publish.wording_file import WordingFile, read_wording, shipped

_LOGO_SIZE, _MOST_PIXELS, _LARGEST_SVG = (720, 160), 25_000_000, 200_000
PNG = "data:image/png;base64,"


@dataclass(frozen=True)
class Imprint:
    language: str = "en"
    wording: dict[str, Forms] = field(default_factory=dict)  # where the office's differs from ours
    labels: Labels = field(default_factory=Labels)
    office: str = ""
    logo: str = ""  # as a data URL, which pages show only as an image, so that no script in it runs
    date: datetime.date | None = None
    concepts: dict[str, str] = field(default_factory=dict)  # the office's texts, by the titles of `CONCEPTS`

    def spoken_at(self, level: float) -> Language:
        return Language(self.language, shipped(self.language) | self.wording, level, self.labels)


def imprint_of(results: AnalysisResults) -> tuple[Imprint, list[str]]:
    """And a warning for all that could not be used."""
    settings, files = results.analysis.publish, {file.name: file for file in results.files}
    office, code, wording, logo = settings.office, settings.language or "", WordingFile(), ""
    if name := settings.wording:
        wording = read_wording(files[name], code)
    code, warnings = (code or wording.language or "en").replace("-", "_"), list(wording.warnings)
    if wording.language and wording.language[:2].lower() != code[:2].lower():
        warnings.append(
            f"{name} says that its language is '{wording.language}', and the release's is '{code}'."
        )
    if locale_of(code) is None:
        warnings.append(f"The language '{code}' is not known, so numbers, dates and lists are as in English.")
    if office.logo:
        try:
            logo = logo_url(files[office.logo])
        except InputError as error:
            warnings.append(f"{error} The release has no logo.")
    ours = shipped(code)
    imprint = Imprint(
        language=code,
        wording={kind: forms for kind, forms in wording.entries.items() if forms != ours.get(kind)},
        labels=results.series[0].labels,
        office=office.name or "",
        logo=logo,
        date=settings.date,
        concepts={title: text for key, title in CONCEPTS.items() if (text := getattr(office, key))},
    )
    return imprint, warnings


def logo_url(file: File) -> str:
    """A picture is drawn anew, small, and without all else that its file held."""
    from PIL import Image

    content = file.content if isinstance(file.content, bytes) else b""
    if re.match(rb"(\xef\xbb\xbf)?\s*<", content) and b"<svg" in content:
        if len(content) > _LARGEST_SVG:
            raise InputError(f"The logo {file.name} has over {_LARGEST_SVG:,} bytes. Save it as a PNG.")
        return f"data:image/svg+xml;base64,{base64.b64encode(content).decode()}"
    try:
        with Image.open(io.BytesIO(content), formats=["PNG", "JPEG", "GIF"]) as image:
            if image.width * image.height > _MOST_PIXELS:
                raise ValueError
            picture = image.convert("RGBA")
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError, Image.DecompressionBombWarning):
        raise InputError(
            f"The logo {file.name} cannot be read. Save it as a PNG, JPEG or SVG of ordinary size."
        ) from None
    picture.thumbnail(_LOGO_SIZE)
    picture.info.clear()
    picture.save(png := io.BytesIO(), "PNG")
    return PNG + base64.b64encode(png.getvalue()).decode()
