"""The settings of the checks, each shown beside what it affects."""

from typing import Any

import streamlit as st

from dashboard.session import Session
from dashboard.widgets.fields import Fields
from dashboard.widgets.forms import grid
from sae_core.analysis.check_settings import Checks
from sae_core.base.problems import InputError


def check_settings(session: Session, *names: str) -> None:
    def vet(values: dict[str, Any]) -> bool:
        """A bad value is never kept: it would stop the very page on which it could be mended."""
        try:
            Checks.parse(values)
        except InputError:
            st.toast("Give one or two limits above 0, in percent, such as 20 30.", icon=":material/error:")
            return False
        return True

    fields = Fields(session.draft.setdefault("checks", {}), "checks", vet=vet)
    grid(fields, Checks, names, lambda picks: [], across=3)
