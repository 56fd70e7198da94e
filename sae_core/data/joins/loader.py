"""From files and settings to area data, remembering what need not be done again."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from sae_core.base.aside import set_aside
from sae_core.base.memory import Memory
from sae_core.base.problems import InputError, within
from sae_core.data.areas.census import CensusRecords
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.labels import Labels
from sae_core.data.areas.series import Series
from sae_core.data.areas.smoothing import smooth
from sae_core.data.geography.boundaries import Features, read_features
from sae_core.data.joins.assemble import Joined, join_inputs, series_data
from sae_core.data.joins.census import read_census, wanted_columns
from sae_core.data.joins.inputs import Inputs
from sae_core.data.joins.tables.finding import with_tables
from sae_core.data.tables.files import File, Files
from sae_core.data.tables.pieces import read_narrowly
from sae_core.data.tables.reader import read_table
from sae_core.data.tables.spec import Reading, as_names
from sae_core.data.tables.stacking import stacked
from sae_core.data.tables.table import Table


class Loader:
    """All that it remembers is keyed by the content of the files and by the settings."""

    def __init__(self, files: Files, periods: tuple[str, ...] = ()) -> None:
        """With `periods`, the survey's other periods are left out."""
        self.files, self._periods = files, periods
        self._tables, self._features, self._joined = Memory(12), Memory(2), Memory(2)
        self._census = Memory(1)

    def let_go(self) -> bool:
        """Forget what came from files that have been replaced or removed, and say if there was any."""

        def is_gone(file: File) -> bool:
            try:
                return self.files.open(file.name) is not file
            except InputError:
                return True

        read = self._tables.forget(lambda key: any(map(is_gone, key[0]))), self._features.forget(is_gone)
        self._census.forget(lambda key: is_gone(key[0]))
        return self._joined.forget(lambda key: any(map(is_gone, key[1]))) or any(read)

    def refresh(self) -> None:
        """Notice a census that has changed on disk."""
        if self.files.refresh():
            self.let_go()

    def table(
        self, name: str | Sequence[str], reading: Reading, wanted: frozenset[str] | None = None
    ) -> Table:
        """Of large files that were left on disk, only the `wanted` columns are read."""
        files = tuple(map(self.files.open, as_names(name)))
        layout = self.files.open(reading.layout) if reading.layout else None
        wanted = wanted if any(isinstance(file.content, Path) for file in files) and not layout else None

        def read() -> Table:
            if wanted:
                parts = read_narrowly(files, reading, wanted)
            else:
                parts = [read_table(file, reading, layout) for file in files]
            return stacked(parts) if len(parts) > 1 else parts[0]

        return self._tables.recall(((*files, *filter(None, [layout])), repr(reading), wanted), read)

    def features(self, name: str) -> Features:
        file = self.files.open(name)
        return self._features.recall(file, lambda: read_features(file))

    def census(
        self, inputs: Inputs, progress: Callable[[float, str], None] = lambda done, doing: None
    ) -> CensusRecords | None:
        """As it is on disk now. A run starts here, and keeps to this version until its end."""
        self.refresh()
        return self._census_in_hand(inputs, progress)

    def _census_in_hand(
        self, inputs: Inputs, progress: Callable[[float, str], None] = lambda done, doing: None
    ) -> CensusRecords | None:
        if not ((spec := inputs.census) and inputs.microdata):
            return None
        with within("microdata"):
            wanted = wanted_columns(self.table(inputs.microdata.file, inputs.microdata.reading()), inputs)
        with within("census"):
            file = self.files.open(spec.file)
            return self._census.recall(
                (file, repr(spec), wanted), lambda: read_census(file, spec, wanted, progress)
            )

    def joined(self, inputs: Inputs) -> Joined:
        settings = inputs.model_dump_json(include=set(Inputs.model_fields) - {"smoothing", "labels"})
        settings += repr(inputs.area_labels())
        census = self._census_in_hand(inputs)
        key = settings, tuple(self.files.open(name) for name in Inputs.file_names(inputs))
        # Only the tables that are read narrowly depend on the columns that the models use.
        wanted = (
            inputs.words() if any(isinstance(file.content, Path) for file in key[1]) and not census else None
        )
        read = partial(self.table, wanted=wanted)
        return self._joined.recall(
            (*key, wanted), lambda: join_inputs(inputs, read, self.features, census, self._periods)
        )

    def labels(self, inputs: Inputs) -> Labels:
        return Labels.of(inputs.labels, [placed.table for placed in self.joined(inputs).placed.values()])

    def data(self, inputs: Inputs, series: Series | None = None) -> AreaData:
        """Of the first series, unless another is named."""
        joined = self.joined(inputs)
        chosen, many = series or joined.series[0], len(joined.series)
        data = joined.memory.recall(chosen, lambda: set_aside(series_data(joined, chosen), many))
        with within("smoothing"):
            key = chosen, inputs.smoothing
            return joined.memory.recall(key, lambda: set_aside(smooth(data, inputs.smoothing), many))

    def every_series(self, inputs: Inputs) -> dict[Series, AreaData | InputError]:
        """With the tables that they form. A series whose data cannot be used has the reason instead."""
        joined = self.joined(inputs)

        def load() -> dict[Series, AreaData | InputError]:
            loaded: dict[Series, AreaData | InputError] = {}
            for series in joined.series:
                try:
                    loaded[series] = self.data(inputs, series)
                except InputError as error:
                    loaded[series] = error.with_traceback(None)
            usable = {series: data for series, data in loaded.items() if isinstance(data, AreaData)}
            return loaded | with_tables(joined, usable)

        return joined.memory.recall(("every series", inputs.smoothing), load)
