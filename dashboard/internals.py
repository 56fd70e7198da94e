"""All that the app asks of Streamlit's private parts, but for the selectors in style.css.

A new version may move any of them. Each use then does nothing, and the app goes on without that comfort.
"""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

_MOVED = (ImportError, AttributeError, TypeError)

# The second click of a double click would land on whatever has taken the button's place.
ONE_CLICK = """<script>
window.oneClick ??= event => {
    const button = event.target.closest("[data-testid=stMain] [data-testid=stButton]");
    if (event.detail > 1 && button) event.stopPropagation();
};
document.addEventListener("click", window.oneClick, true);
</script>"""


def menu_icon(page: str) -> str:
    """A CSS selector."""
    return f'[data-testid="stSidebarNav"] a[href$="/{page.lower()}"] [data-testid="stIconMaterial"]'


def this_tab() -> str:
    """Streamlit's name for the browser's connection."""
    with suppress(*_MOVED):
        return str(_context().session_id)
    return ""


def is_open(tab: str) -> bool:
    """If that cannot be told, it is safer to think so: the tab's work is then copied, not shared."""
    with suppress(*_MOVED):
        from streamlit import runtime

        return runtime.exists() and (not tab or runtime.get_instance().is_active_session(tab))
    return True


def forget_uploads(uploads: Iterable[Any]) -> None:
    """Streamlit would keep its own copy until the session ends."""
    with suppress(*_MOVED):
        for upload in uploads:
            _context().uploaded_file_mgr.remove_file(this_tab(), upload.file_id)


def _context() -> Any:
    from streamlit.runtime.scriptrunner import get_script_run_ctx

    return get_script_run_ctx()
