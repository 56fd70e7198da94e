"""The settings of the checks, each shown beside what it affects."""

from dashboard.session import Session
from dashboard.widgets.fields import Fields
from dashboard.widgets.forms import grid
from sae_core.diagnostics.checks import Checks


def check_settings(session: Session, *names: str) -> None:
    grid(Fields(session.draft.setdefault("checks", {}), "checks"), Checks, names, lambda picks: [], across=3)
