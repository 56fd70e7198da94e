"""A map for print, as SVG."""

from sae_core.base.words import width_of, wrapped
from sae_core.present.figures.maps import Layout
from sae_core.present.release.map_classes import HATCH
from sae_core.present.release.masthead import masthead
from sae_core.present.release.shaded_map import STEPS, ShadedMap, as_xml
from sae_core.publish import of_figures
from sae_core.publish.release import PublishedSeries, Release
from sae_core.publish.statement import on, paragraph, words

_WIDTH, _MARGIN, _KEY_WIDTH = 760, 16, 190


def print_map(release: Release, published: PublishedSeries, layout: Layout) -> str:
    shaded, title = ShadedMap.of(release, published, layout), release.heading(published.subject)
    heading = wrapped(title, 60)
    top = _MARGIN + 28 * len(heading)
    parts = [_text(_MARGIN, _MARGIN + 18 + 28 * n, line, 22, bold=True) for n, line in enumerate(heading)]
    shift = _MARGIN + (_WIDTH - 2 * _MARGIN - _KEY_WIDTH - shaded.width) / 2
    parts.append(f'<g transform="translate({shift:.0f} {top + 8})">{shaded.drawing}</g>')
    key, key_height = _key(published.subject, shaded.key, top + 24)
    said = paragraph([*on(published.statements, "definition"), *of_figures.alarms(published)])
    lines = wrapped(" ".join(filter(None, [release.source(published), said, *shaded.remarks])), 112)
    office = masthead(release)
    lines += wrapped(" · ".join(filter(None, [office.name, office.released])), 112)
    bottom = top + 8 + max(shaded.height, key_height) + _MARGIN
    parts += [*key, *(_text(_MARGIN, bottom + 8 + 17 * n, line, 12) for n, line in enumerate(lines))]
    size = f"{_WIDTH} {bottom + 17 * len(lines) + 8:.0f}"
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {size}" role="img" '
        f'font-family="Arial, Helvetica, sans-serif"><title>{as_xml(title)}</title>{HATCH}'
        f'<rect width="100%" height="100%" fill="#fff"/>\n' + "\n".join(parts) + "</svg>"
    )


def _key(subject: str, classes: list[tuple[str, str]], top: int) -> tuple[list[str], int]:
    left, heading = _WIDTH - _KEY_WIDTH, wrapped(subject, 22)
    parts = [_text(left, top + 18 * n, line, 14, bold=True) for n, line in enumerate(heading)]
    y = top + 18 * len(heading)
    parts.append(_text(left, y, words("(number of areas)"), 12))
    size = min(13, 290 // max(width_of(label) for _, label in classes))
    for fill, label in classes:
        y += 24
        parts.append(
            f'<path transform="translate({left} {y - 13}) scale({1 / STEPS})" d="M0 0h90v85h-90z" '
            f'fill="{fill}" stroke="#5a606b" stroke-width="2"/>'
        )
        parts.append(_text(left + 25, y, label, size))
    return parts, y - top + 24


def _text(x: float, y: float, text: str, size: int, bold: bool = False) -> str:
    weight = ' font-weight="bold"' if bold else ""
    return f'<text x="{x:.0f}" y="{y:.0f}" font-size="{size}"{weight} fill="#22262e">{as_xml(text)}</text>'
