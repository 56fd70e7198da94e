"""Give each area its shape from a file of boundaries."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from sae_core.base.arrays import Integers, Texts
from sae_core.base.problems import InputError, Note, Notes, count, listing, suggestion
from sae_core.data.areas.rows import Rows
from sae_core.data.geography.layers import Layer
from sae_core.data.geography.projections import flattened
from sae_core.data.geography.reader import read_layers
from sae_core.data.geography.shapes import Shapes, tolerance
from sae_core.data.tables.files import File
from sae_core.data.tables.keys import match_codes


@dataclass(frozen=True, eq=False)
class Features:
    name: str
    layers: tuple[Layer, ...]
    notes: tuple[Note, ...]

    @property
    def properties(self) -> list[str]:
        return list(dict.fromkeys(name for layer in self.layers for name in layer.properties))

    def likeliest_code(self, areas: Texts) -> str:
        fits = [
            (_fit(codes, areas), name) for layer in self.layers for name, codes in layer.properties.items()
        ]
        return max(fits, key=lambda fit: fit[0])[1]

    def match(self, code: str, areas: Texts, notes: Notes) -> tuple[Layer, Integers]:
        """The layer whose property `code` fits the areas best, and the area of each of its shapes, or -1."""
        options = [(layer, layer.properties[name]) for layer in self.layers if (name := layer.lookup(code))]
        if not options:
            raise InputError(
                f"{self.name} has no property '{code}'. {suggestion(code, self.properties)}", "area"
            )
        fits = [_fit(codes, areas) for _, codes in options] if len(options) > 1 else [(0, 0, 0, False)]
        layer, codes = options[fits.index(max(fits))]
        if len(self.layers) > 1:
            tied = fits.count(max(fits)) > 1
            notes.add(
                "warning" if tied else "info",
                f"{self.name}: read the layer '{layer.name}' of {listing([o.name for o in self.layers])}, "
                f"{'the first of several whose codes fit as well' if tied else 'as its codes fit best'}. "
                "To use another, export it alone.",
            )
        own, distinct = pd.factorize(codes)
        return layer, match_codes(distinct, areas, self.name, notes)[own]


def _fit(codes: Texts, areas: Texts) -> tuple[int, int, int, bool]:
    """Areas matched. Ties go to the exact spelling, to fewer shapes, and to what is not a row number."""
    distinct = pd.unique(codes)
    matched = int((match_codes(distinct, areas, "", Notes()) >= 0).sum())
    counts_rows = any(all(code == str(i) for i, code in enumerate(codes, start)) for start in (0, 1))
    return matched, len(set(distinct) & set(areas)), -len(codes), not counts_rows


def read_features(file: File) -> Features:
    notes = Notes()
    return Features(file.name, tuple(read_layers(file, notes)), tuple(notes))


def area_shapes(features: Features, code: str, rows: Rows, notes: Notes) -> Shapes:
    """A shape for each area, thinned to what a map can show. Features with one code are joined."""
    layer, area = features.match(code, rows.areas, notes)
    notes.extend([*features.notes, *layer.notes])
    codes = layer.properties[layer.lookup(code) or code]
    kept = np.flatnonzero((area >= 0) & ~shapely.is_missing(layer.polygons))
    if not len(kept):
        raise InputError(
            f"{features.name} has no area code in common with the survey: '{code}' has "
            f"{listing(pd.unique(codes), most=3)}, and the survey has {listing(rows.areas, most=3)}. Choose "
            "another property.",
            "area",
        )
    if len(strange := pd.unique(codes[area < 0])):
        notes.info(
            f"{features.name}: left out {count(len(strange), 'shape')} of no known area: {listing(strange)}."
        )
    kept = kept[np.argsort(area[kept], kind="stable")]
    flat = flattened(layer.polygons[kept]) if layer.located else layer.polygons[kept]
    thinned = shapely.simplify(flat, tolerance(flat))
    parts, owner = shapely.get_parts(shapely.orient_polygons(thinned), return_index=True)
    shapes = shapely.multipolygons(parts, indices=area[kept][owner], out=np.full(len(rows.areas), None))
    rows.note(
        notes,
        "warning",
        shapely.is_missing(shapes)[rows.area],
        f"{features.name} has no shape for {{areas}}.",
    )
    return shapes
