"""The one call to GDAL.

GDAL picks a driver by looking at the content, some drivers follow links to other files and hosts, and pyogrio
cannot limit the choice. So it is given no path, and only bytes that a reader here has rebuilt in a form that
just one driver takes. Coordinate systems, which can hold links too, are kept from it.
"""

import warnings
from typing import Any

import numpy as np
import shapely

from sae_core.base.problems import InputError
from sae_core.data.geography.shapes import Shapes


def damaged(source: str) -> InputError:
    return InputError(f"{source} is damaged or cut short. Export or download it again.", "file")


def read_with_gdal(
    source: str, content: bytes, layer: str | None = None, encoding: str | None = None, key: str | None = None
) -> tuple[Shapes, dict[str, list[Any]]]:
    """The geometries and the properties. The features' own numbers are the property `key`, if it is named."""
    from pyogrio import raw

    # It warns of forms that it mends, and of the missing file name. A lasting filter is safe among threads.
    warnings.filterwarnings("ignore", module="pyogrio")
    try:
        with np.errstate(all="ignore"):
            about, numbers, geometries, fields = raw.read(
                content, layer, encoding, force_2d=True, return_fids=True, datetime_as_string=True
            )
            shapes = shapely.from_wkb(geometries, on_invalid="fix")
    except (RuntimeError, ValueError, LookupError):
        raise damaged(source) from None
    if geometries is None:
        raise damaged(source)
    properties = {name: values.tolist() for name, values in zip(about["fields"], fields)}
    return shapes, properties | ({key: numbers.tolist()} if key else {})
