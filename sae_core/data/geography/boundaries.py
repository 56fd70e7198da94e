"""Give each area its shape from a file of boundaries."""

from collections.abc import Mapping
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
from sae_core.data.tables.columns.keys import match_codes
from sae_core.data.tables.files import File


@dataclass(frozen=True, eq=False)
class Features:
    name: str
    layers: tuple[Layer, ...]
    notes: tuple[Note, ...]

    @property
    def properties(self) -> list[str]:
        return list(dict.fromkeys(name for layer in self.layers for name in layer.properties))

    def likeliest_code(self, rows: Rows) -> str:
        fits = [
            (_fit(codes, rows), name) for layer in self.layers for name, codes in layer.properties.items()
        ]
        return max(fits, key=lambda fit: fit[0])[1]

    def match(
        self, code: str, rows: Rows, matches: Mapping[str, str], notes: Notes
    ) -> tuple[Layer, Integers]:
        """The layer whose property `code` fits the areas best, and the area of each of its shapes, or -1."""
        options = [(layer, layer.properties[name]) for layer in self.layers if (name := layer.lookup(code))]
        if not options:
            raise InputError(
                f"{self.name} has no property '{code}'. {suggestion(code, self.properties)}", "area"
            )
        fits = [_fit(codes, rows) for _, codes in options] if len(options) > 1 else [(0, 0, 0, False)]
        layer, codes = options[fits.index(max(fits))]
        if len(self.layers) > 1:
            tied = fits.count(max(fits)) > 1
            notes.add(
                "warning" if tied else "info",
                f"{self.name}: read the layer '{layer.name}' of {listing([o.name for o in self.layers])}, "
                f"{'the first of several whose codes fit as well' if tied else 'as its codes fit best'}. "
                "To use another, export it alone.",
            )
        of_shape, distinct = pd.factorize(codes)
        area = _areas_of(distinct, rows, self.name, notes)
        number = {code: place for place, code in enumerate(rows.areas)} | {"": -1}
        usable = {key: number[given] for key, given in matches.items() if given in number and key in distinct}
        if idle := [key for key in matches if key not in usable]:
            notes.warn(f"{self.name}: the matches of {listing(idle)} have no effect: a file lacks the code.")
        return layer, np.array([usable.get(key, usual) for key, usual in zip(distinct, area)], int)[of_shape]


def _areas_of(keys: Texts, rows: Rows, source: str, notes: Notes) -> Integers:
    """By code, or by name if that matches more. A name that two areas share matches neither."""
    by_code = match_codes(keys, rows.areas, source, on_codes := Notes())
    named = np.flatnonzero(~pd.Index(rows.labels).duplicated(keep=False))
    if rows.labels is not rows.areas and 2 * (by_code >= 0).sum() < len(named):
        by_name = match_codes(keys, rows.labels[named], source, Notes())
        if (by_name >= 0).sum() > (by_code >= 0).sum():
            notes.info(f"{source}: the shapes are matched to the areas by name.")
            return np.where(by_name >= 0, named[by_name], -1)
    notes.extend(on_codes)
    return by_code


def _fit(codes: Texts, rows: Rows) -> tuple[int, int, int, bool]:
    """Areas matched. Ties go to the exact spelling, to fewer shapes, and to what is not a row number."""
    distinct = pd.unique(codes)
    matched = int((_areas_of(distinct, rows, "", Notes()) >= 0).sum())
    counts_rows = any(all(code == str(i) for i, code in enumerate(codes, start)) for start in (0, 1))
    return matched, len(set(distinct) & set(rows.areas)), -len(codes), not counts_rows


def read_features(file: File) -> Features:
    notes = Notes()
    return Features(file.name, tuple(read_layers(file, notes)), tuple(notes))


def area_shapes(
    features: Features, code: str, rows: Rows, notes: Notes, matches: Mapping[str, str]
) -> Shapes:
    """A shape for each area, thinned to what a map can show. Features with one code are joined."""
    layer, area = features.match(code, rows, matches, notes)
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
