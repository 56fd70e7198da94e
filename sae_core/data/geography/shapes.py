"""The shapes of the areas, and which of them share a border."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from scipy import sparse

from sae_core.base.arrays import Integers

Shapes = NDArray[Any]  # Shapely geometries, and None where an area has none
_TOLERANCE = 0.004  # of a typical area's width: finer detail is not visible, and gaps this small are borders


def tolerance(shapes: Shapes) -> float:
    return float(_TOLERANCE * np.sqrt(np.nanmedian(shapely.area(shapes))))


def links(first: Integers, second: Integers, areas: int) -> sparse.csr_array:
    """The symmetric matrix of 0 and 1 for these pairs of different areas."""
    matrix = sparse.csr_array(((first != second).astype(float), (first, second)), (areas, areas))
    return (matrix + matrix.T > 0).astype(float)


def shared_borders(shapes: Shapes) -> sparse.csr_array:
    """Areas whose outlines run together for a stretch. Touching at a corner is not enough."""
    reach, outlines = 2 * tolerance(shapes), shapely.boundary(shapes)
    points, owner = shapely.get_coordinates(outlines, return_index=True)
    other, point = shapely.STRtree(shapely.points(points)).query(outlines, "dwithin", reach)
    pairs = np.sort([owner[point], other], 0)
    near = pd.DataFrame(points[point]).groupby([pairs[0], pairs[1]])
    stretch = np.hypot(*(near.max() - near.min()).to_numpy().T)
    first, second = near.size().index[stretch > 4 * reach].to_frame().to_numpy().T
    return links(first, second, len(shapes))
