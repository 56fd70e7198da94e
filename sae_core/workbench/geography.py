"""What the app needs in order to take boundaries and neighbours, and to say how well they fit."""

from collections.abc import Mapping
from pathlib import PurePath

import numpy as np

from sae_core.base.problems import InputError, Notes
from sae_core.data.areas.data import AreaData
from sae_core.data.geography.neighbours import listed_neighbours
from sae_core.data.tables.files import File
from sae_core.data.tables.spec import SideTable
from sae_core.data.tables.unpacking.sidecars import packed
from sae_core.workbench.project import Project


def bundled(uploads: Mapping[str, bytes]) -> File:
    """The parts of a Shapefile as one zip file, so that a project holds one file of boundaries."""
    if len(uploads) == 1:
        return File(*next(iter(uploads.items())))
    main = min(uploads, key=lambda name: (not name.lower().endswith(".shp"), name))
    return File(f"{PurePath(main).stem}.zip", packed(uploads))


def areas_with_neighbours(project: Project, data: AreaData) -> int:
    try:
        given = project.draft["neighbours"]
        spec = given if isinstance(given, str) else SideTable.parse(given)
        matrix = listed_neighbours(spec, project.work.workspace.table, data.rows, Notes())
        return int(np.count_nonzero(matrix.sum(1)))
    except InputError:
        return 0
