"""What a release says of the office that makes it."""

from typing import Any

from sae_core.base.settings import Settings, setting


def _of_sims(title: str, help: str) -> Any:
    return setting(None, title, help, advanced=True, unset="Not stated")


class Office(Settings):
    name: str | None = setting(None, "Name of the office", "Heads every page.", unset="")
    logo: str | None = None  # a PNG, JPEG or SVG file
    contact: str | None = setting(None, "Contact", "Where readers can turn with questions.", unset="")

    # The concepts of SIMS that only the office can speak of. Their titles head the quality report's sections.
    mandate: str | None = _of_sims("Institutional mandate", "The laws and agreements behind the statistics.")
    confidentiality: str | None = _of_sims("Confidentiality", "How respondents' data are protected.")
    release_policy: str | None = _of_sims("Release policy", "The calendar, and who has early access.")
    frequency: str | None = _of_sims("Frequency of dissemination", "How often the figures come out.")
    accessibility: str | None = _of_sims("Accessibility and clarity", "Where the data and documents are.")
    quality_management: str | None = _of_sims("Quality management", "How quality is assured and assessed.")
    relevance: str | None = _of_sims("Relevance", "Who uses the figures, and for what.")
    timeliness: str | None = _of_sims("Timeliness and punctuality", "How soon after the period they appear.")
    cost: str | None = _of_sims("Cost and burden", "For the office and for respondents.")


CONCEPTS = {
    key: field.title or key for key, field in Office.model_fields.items() if key not in ("name", "logo")
}
