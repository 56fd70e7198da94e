"""Messages name settings as an analysis file does. On a page they go by their labels."""

import re

from dashboard.widgets.text import plain
from sae_core.base.problems import Failure
from sae_core.data.joins.specs import Direct, Microdata

_LABELS = {
    name: info.title for spec in (Direct, Microdata) for name, info in spec.model_fields.items() if info.title
}
_LABELS["where"] = "Keep only rows where"
_LABELS |= {"subgroups": "Also estimate by", "missing": "Codes for missing"}
_LABELS |= {"leave_out": "Not areas", "aggregate": "Rows of one area"}
_NAMED = re.compile(rf"\b([Ss]et|Lower|with|as|under|for|needs|or|use) '({'|'.join(_LABELS)})'")


def worded(message: object) -> str:
    text = message.labelled if isinstance(message, Failure) else str(message)
    return plain(_NAMED.sub(lambda match: f"{match[1]} “{_LABELS[match[2]]}”", text))
