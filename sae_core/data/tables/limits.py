"""How large an input may be."""

from sae_core.base.problems import InputError

MAX_BYTES = 1_000_000_000
MAX_ROWS = 20_000_000
MAX_CENSUS_ROWS = 200_000_000
MAX_COLUMNS = 20_000
MAX_SHEET_CELLS = 100_000_000
MAX_MEMBERS = 10_000
MAX_JSON_BYTES = 200_000_000
MAX_READER_MEMORY = 3_000_000_000  # and ten times the file's size
MAX_READER_SECONDS = 600
MAX_AREAS = 500_000
MAX_AREA_PERIODS = 10_000_000
MAX_AREA_CELLS = 20_000_000


def check_limit(name: str, amount: int, limit: int, unit: str) -> None:
    if amount > limit:
        raise InputError(
            f"{name} has more than {limit:,} {unit}, which is the limit. Keep only the rows and columns "
            "that the analysis needs."
        )
