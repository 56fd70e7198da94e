"""The office's name, logo and contact, and the date, as every file shows them."""

from dataclasses import dataclass

from sae_core.analysis.office_settings import CONCEPTS
from sae_core.publish.language import spoken
from sae_core.publish.release import Release
from sae_core.publish.statement import words


@dataclass(frozen=True)
class Masthead:
    """Each is empty if the office gave none."""

    name: str
    logo: str
    released: str
    contact: str


def masthead(release: Release) -> Masthead:
    imprint, contact = release.imprint, release.imprint.concepts.get(CONCEPTS["contact"])
    return Masthead(
        imprint.office,
        imprint.logo,
        words("released", date=spoken().date(imprint.date)) if imprint.date else "",
        words("contact", contact=contact) if contact else "",
    )
