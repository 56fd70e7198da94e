"""How a release's tables are stored in its JSON: as Parquet, which keeps every digit and type."""

import base64
import io
from typing import Annotated, Any

import pandas as pd
from pydantic import PlainSerializer, PlainValidator


def packed(table: pd.DataFrame) -> dict[str, Any]:
    """Parquet cannot count the rows of a table with no columns."""
    return {"rows": len(table), "parquet": base64.b64encode(table.to_parquet(index=False)).decode()}


def unpacked(stored: dict[str, Any]) -> pd.DataFrame:
    table = pd.read_parquet(io.BytesIO(base64.b64decode(stored["parquet"])))
    return table if len(table.columns) else pd.DataFrame(index=range(stored["rows"]))


Frame = Annotated[pd.DataFrame, PlainValidator(unpacked), PlainSerializer(packed)]
