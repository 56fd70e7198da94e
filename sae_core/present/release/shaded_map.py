"""The areas of one series, drawn and shaded: what the map for print and those of the summary share."""

from dataclasses import dataclass
from html import escape

import numpy as np
import shapely

from sae_core.answers.status import Status
from sae_core.present.figures.maps import Layout
from sae_core.present.figures.outlines import svg_paths
from sae_core.present.release.map_classes import MapClasses, fills
from sae_core.present.release.marks import marks_of
from sae_core.publish.release import PublishedSeries, Release
from sae_core.publish.statement import words

STEPS = 5  # of the grid that points are rounded to, in a pixel
_WIDEST, _TALLEST = 522, 720


@dataclass(frozen=True)
class ShadedMap:
    drawing: str  # an SVG group, in steps. It has a path for each area, in their order
    width: float  # in pixels
    height: float
    key: list[tuple[str, str]]  # each class's fill, and its name with its number of areas
    remarks: list[str]

    @classmethod
    def of(cls, release: Release, published: PublishedSeries, layout: Layout) -> "ShadedMap":
        areas, present = published.areas_in(release.period), ~shapely.is_missing(layout.shapes)
        every = areas.reindex(range(len(layout.shapes)))
        is_suppressed = (every["status"] == Status.SUPPRESSED).to_numpy(bool)
        classes = MapClasses.of(published, every["estimate"].to_numpy(float), is_suppressed)
        colours = fills(len(classes.breaks) + 1)
        hints = np.array(published.rows["label"][:: len(release.periods)], object)
        hints[areas.index] = [
            words("about", subjects=label, sentence=f"{published.text(estimate)} {marks}".strip())
            for label, estimate, marks in zip(areas["label"], areas["estimate"], marks_of(areas))
        ]
        scale = min(_WIDEST / layout.width, _TALLEST / layout.height)
        paths = (
            f'<path fill="{colours[place]}" d="{outline}"><title>{as_xml(hint)}</title></path>'
            for place, outline, hint in zip(classes.of_areas, svg_paths(layout.shapes, scale * STEPS), hints)
        )
        opening = (
            f'<g transform="scale({1 / STEPS})" stroke="#5a606b" stroke-linejoin="round" '
            f'stroke-width="{1.5 if len(present) < 1000 else 0.5}" fill-rule="evenodd">'
        )
        sizes = np.bincount(classes.of_areas[present], minlength=len(colours))
        places = [*range(len(colours) - 2)[::-1], *(place for place in (-2, -1) if sizes[place])]
        key = [(colours[n], words("with_detail", name=classes.names[n], detail=sizes[n])) for n in places]
        remarks = [words("insets")] if layout.has_insets else []
        if lacking := int((~present[areas.index]).sum()):
            remarks.append(words("not_drawn", areas=lacking))
        drawing = "\n".join([opening, *paths, "</g>"])
        return cls(drawing, scale * layout.width, scale * layout.height, key, remarks)


def as_xml(text: str) -> str:
    """XML has no place for control characters."""
    return escape("".join(c if c >= " " and c not in "\ufffe\uffff" else " " for c in text))
