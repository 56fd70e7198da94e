"""From files and settings to area data, remembering what need not be done again."""

from collections.abc import Callable

from sae_core.base.memory import Memory
from sae_core.base.problems import InputError, within
from sae_core.data.areas.census import CensusRecords
from sae_core.data.areas.data import AreaData
from sae_core.data.areas.series import Series
from sae_core.data.areas.smoothing import smooth
from sae_core.data.geography.boundaries import Features, read_features
from sae_core.data.joins.assemble import Joined, join_inputs, series_data
from sae_core.data.joins.census import read_census, wanted_columns
from sae_core.data.joins.inputs import Inputs
from sae_core.data.tables.files import File, Files
from sae_core.data.tables.reader import read_table
from sae_core.data.tables.spec import Reading
from sae_core.data.tables.table import Table


class Loader:
    """All that it remembers is keyed by the content of the files and by the settings."""

    def __init__(self, files: Files) -> None:
        self.files = files
        self._tables, self._features, self._joined = Memory(12), Memory(2), Memory(2)
        self._census = Memory(1)

    def let_go(self) -> bool:
        """Forget what came from files that have been replaced or removed, and say if there was any."""

        def is_gone(file: File) -> bool:
            try:
                return self.files.open(file.name) is not file
            except InputError:
                return True

        read = self._tables.forget(lambda key: is_gone(key[0])), self._features.forget(is_gone)
        self._census.forget(lambda key: is_gone(key[0]))
        return self._joined.forget(lambda key: any(map(is_gone, key[1]))) or any(read)

    def refresh(self) -> None:
        """Notice a census that has changed on disk."""
        if self.files.refresh():
            self.let_go()

    def table(self, name: str, reading: Reading) -> Table:
        file = self.files.open(name)
        return self._tables.recall((file, repr(reading)), lambda: read_table(file, reading))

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
        settings = inputs.model_dump_json(include=set(Inputs.model_fields) - {"smoothing"})
        census = self._census_in_hand(inputs)
        key = settings, tuple(self.files.open(name) for name in inputs.file_names())
        return self._joined.recall(key, lambda: join_inputs(inputs, self.table, self.features, census))

    def data(self, inputs: Inputs, series: Series | None = None) -> AreaData:
        """Of the first series, unless another is named."""
        joined = self.joined(inputs)
        own = series or joined.series[0]
        data = joined.memory.recall(own, lambda: series_data(joined, own))
        with within("smoothing"):
            return joined.memory.recall((own, inputs.smoothing), lambda: smooth(data, inputs.smoothing))
