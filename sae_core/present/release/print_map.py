"""A map for print, as SVG."""

import textwrap
from html import escape
from itertools import pairwise

import numpy as np
import shapely
from plotly.colors import sample_colorscale

from sae_core.answers.status import Status
from sae_core.base.arrays import Floats, Integers
from sae_core.present.figures.maps import Layout
from sae_core.present.figures.outlines import svg_paths
from sae_core.present.release.marks import marks_of
from sae_core.publish import of_figures
from sae_core.publish.release import PublishedSeries, Release
from sae_core.publish.statement import on, paragraph, words

_WIDTH, _TALLEST, _MARGIN, _KEY_WIDTH = 760, 720, 16, 190
_STEPS = 5  # of the grid that points are rounded to, in a pixel
_SUPPRESSED, _NO_FIGURE = "url(#hatched)", "#D5D7DB"
_HATCH = (
    '<defs><pattern id="hatched" width="20" height="20" patternUnits="userSpaceOnUse" '
    'patternTransform="rotate(45)"><path d="M0 0h20v20h-20z" fill="#fff"/>'
    '<path d="M0 0h7v20h-7z" fill="#8A8F98"/></pattern></defs>'
)


def round_breaks(values: Floats) -> Floats:
    """Up to six round numbers that part the bulk of the values: evenly, or by ratios if those are skewed."""
    if len(values) < 2 or np.ptp(values) == 0:
        return np.array([])
    low, high = np.quantile(values, [0.04, 0.96])
    low, high = (low, high) if low < high else (values.min(), values.max())
    if low > 0 and high > 12 * low:
        powers = 10.0 ** np.arange(np.floor(np.log10(low)), np.log10(high) + 1)
        options = [np.outer(powers, steps).ravel() for steps in ((1, 2, 5), (1, 3), (1,))]
        options.append(powers[:: -(-len(powers) // 6)])
    else:
        steps = 10 ** np.floor(np.log10((high - low) / 7)) * np.array([1, 2, 2.5, 5, 10, 20])
        options = [step * np.arange(np.floor(low / step), high / step + 1) for step in steps]
    inner = (np.round(breaks[(breaks > low) & (breaks <= high)], 12) for breaks in options)
    return next(breaks for breaks in inner if len(breaks) <= 6)


def _class_names(breaks: Floats, unit: str) -> list[str]:
    texts = [f"{value:z,.12f}".rstrip("0").rstrip(".") + unit for value in breaks]
    if not texts:
        return [words("With a figure")]
    between = (words("class_between", lower=low, upper=high) for low, high in pairwise(texts))
    return [words("class_under", limit=texts[0]), *between, words("class_from", limit=texts[-1])]


def print_map(release: Release, published: PublishedSeries, layout: Layout, with_title: bool = True) -> str:
    areas, title = published.areas_in(release.period), release.heading(published.subject)
    values = areas["estimate"].to_numpy().round(published.decimals)  # as printed, so that map and table agree
    breaks = round_breaks(values[np.isfinite(values)])
    shades = sample_colorscale("YlGnBu", np.linspace(0.08, 0.9, len(breaks) + 1))
    names = [
        *_class_names(breaks, "%" if published.is_percent else ""),
        words("Suppressed"),
        words("No figure"),
    ]
    kind = np.full(len(layout.shapes), len(names) - 1)
    blank = np.where(areas["status"] == Status.SUPPRESSED, len(names) - 2, len(names) - 1)
    kind[areas.index] = np.where(np.isnan(values), blank, np.searchsorted(breaks, values, "right"))
    hints = np.array(published.rows["label"][:: len(release.periods)], object)
    hints[areas.index] += [
        f": {published.text(estimate)} {marks}".rstrip()
        for estimate, marks in zip(areas["estimate"], marks_of(areas))
    ]
    fills, present = [*shades, _SUPPRESSED, _NO_FIGURE], ~shapely.is_missing(layout.shapes)
    scale = min((_WIDTH - 3 * _MARGIN - _KEY_WIDTH) / layout.width, _TALLEST / layout.height)
    paths, width, height = (
        svg_paths(layout.shapes, scale * _STEPS),
        scale * layout.width,
        scale * layout.height,
    )

    heading = textwrap.wrap(title, 60) if with_title else []
    top = _MARGIN + 28 * len(heading)
    parts = [_text(_MARGIN, _MARGIN + 18 + 28 * n, line, 22, bold=True) for n, line in enumerate(heading)]
    shift = _MARGIN + (_WIDTH - 2 * _MARGIN - _KEY_WIDTH - width) / 2
    parts.append(
        f'<g transform="translate({shift:.0f} {top + 8}) scale({1 / _STEPS})" stroke="#5a606b" '
        f'stroke-width="{1.5 if len(paths) < 1000 else 0.5}" stroke-linejoin="round" fill-rule="evenodd">'
    )
    parts += [
        f'<path fill="{fills[kind[area]]}" d="{paths[area]}"><title>{_safe(hints[area])}</title></path>'
        for area in np.flatnonzero(present)
    ]
    sizes = np.bincount(kind[present], minlength=len(names))
    key, key_height = _key(published.subject, names, fills, sizes, top + 24)
    said = paragraph([*on(published.statements, "definition"), *of_figures.alarms(published)])
    foot = [release.source(published), said] if with_title else []
    if layout.has_insets:
        foot.append(words("insets"))
    if lacking := int((~present[areas.index]).sum()):
        foot.append(words("not_drawn", areas=lacking))
    lines, bottom = (
        textwrap.wrap(" ".join(filter(None, foot)), 112),
        top + 8 + max(height, key_height) + _MARGIN,
    )
    parts += ["</g>", *key, *(_text(_MARGIN, bottom + 8 + 17 * n, line, 12) for n, line in enumerate(lines))]
    size = f"{_WIDTH} {bottom + 17 * len(lines) + 8:.0f}"
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {size}" role="img" '
        f'font-family="Arial, Helvetica, sans-serif"><title>{_safe(title)}</title>{_HATCH}'
        f'<rect width="100%" height="100%" fill="#fff"/>\n' + "\n".join(parts) + "</svg>"
    )


def _key(
    subject: str, names: list[str], fills: list[str], sizes: Integers, top: int
) -> tuple[list[str], int]:
    left, heading = _WIDTH - _KEY_WIDTH, textwrap.wrap(subject, 22)
    parts = [_text(left, top + 18 * n, line, 14, bold=True) for n, line in enumerate(heading)]
    y = top + 18 * len(heading)
    parts.append(_text(left, y, words("(number of areas)"), 12))
    for place in [*range(len(names) - 2)[::-1], *(p for p in (-2, -1) if sizes[p])]:
        y += 24
        parts.append(
            f'<path transform="translate({left} {y - 13}) scale({1 / _STEPS})" d="M0 0h90v85h-90z" '
            f'fill="{fills[place]}" stroke="#5a606b" stroke-width="2"/>'
        )
        label = f"{names[place]} ({sizes[place]:,})"
        parts.append(_text(left + 25, y, label, min(13, 290 // max(map(len, names), default=1) * 4 // 5)))
    return parts, y - top + 24


def _safe(text: str) -> str:
    """XML has no place for control characters."""
    return escape("".join(c if c >= " " else " " for c in text))


def _text(x: float, y: float, text: str, size: int, bold: bool = False) -> str:
    weight = ' font-weight="bold"' if bold else ""
    return f'<text x="{x:.0f}" y="{y:.0f}" font-size="{size}"{weight} fill="#22262e">{_safe(text)}</text>'
