"""Keep each tab's work in the server's memory, so that it outlasts a reload or a lost connection.

Finding it again takes two random keys: one in the tab's address, and one in the browser's cookie. So
neither a copied address nor a fresh tab shows it.
"""

import secrets
import threading
import time
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import streamlit as st

from dashboard import internals

if TYPE_CHECKING:
    from dashboard.session import Session

HOURS = 12
_MOST_BYTES, _MOST_WORKS = 2_000_000_000, 200
_IDLE_SECONDS = 1800  # after this only the settings and files are kept, and results are made again

# Streamlit rewrites the address on each page change. Its own way to add to it would break the Back button.
_MARK = """<script>
clearInterval(window.keepWork);
document.cookie = "work_%(name)s=%(secret)s; max-age=%(seconds)d; path=/; samesite=strict"
    + (location.protocol === "https:" ? "; secure" : "");
window.markWork = () => {
    const address = new URL(location);
    if (address.searchParams.get("work") === "%(name)s") return;
    address.searchParams.set("work", "%(name)s");
    history.replaceState(history.state, "", address);
};
window.markWork();
window.keepWork = setInterval(window.markWork, 50);
</script><!-- %(renewed)d -->"""

# After a long break the page reconnects without telling its address. A reload does tell it.
_RETURN = "<script>if (window.markWork) { window.markWork(); location.reload(); }</script>"


@dataclass
class Kept:
    session: "Session"
    name: str = field(default_factory=lambda: secrets.token_hex(8))
    secret: str = field(default_factory=lambda: secrets.token_hex(16))
    used: float = 0
    tab: str = ""  # Streamlit's name for the connection that uses it


class Shelf:
    def __init__(self) -> None:
        self._kept: dict[str, Kept] = {}
        self._lock = threading.Lock()

    def find(self, name: str, secret: str) -> Kept | None:
        kept = self._kept.get(name)
        return kept if kept and secrets.compare_digest(kept.secret.encode(), secret.encode()) else None

    def put(self, kept: Kept, now: float) -> None:
        with self._lock:
            kept.used, self._kept[kept.name] = now, kept
        self.sweep(now)

    def sweep(self, now: float) -> None:
        """The oldest go first."""
        with self._lock:
            size = 0
            for place, kept in enumerate(sorted(self._kept.values(), key=lambda kept: -kept.used)):
                size += kept.session.history.size()
                if now - kept.used > 3600 * HOURS or (place and size > _MOST_BYTES) or place >= _MOST_WORKS:
                    del self._kept[kept.name]
                elif now - kept.used > _IDLE_SECONDS:
                    kept.session.jobs.rest()


@st.cache_resource(show_spinner=False)
def _shelf() -> Shelf:
    shelf = Shelf()

    def sweep() -> None:
        while True:
            time.sleep(60)
            shelf.sweep(time.time())

    threading.Thread(target=sweep, daemon=True).start()
    return shelf


def resume() -> bool:
    """Take up the work that the address names. False if it names some that cannot be had."""
    if "arrived" in st.session_state:
        return True
    st.session_state["arrived"] = True
    if not (name := st.query_params.get("work")):
        return True
    if kept := _shelf().find(name, st.context.cookies.get(f"work_{name}", "")):
        if internals.is_open(kept.tab):
            kept = Kept(kept.session.copy())  # a duplicated tab must not change the first one's work
        st.session_state.update(kept=kept, session=kept.session)
    return kept is not None


def keep() -> None:
    session = st.session_state.get("session")
    if not session or not (session.has_work or "kept" in st.session_state):
        st.html(_RETURN, unsafe_allow_javascript=True)
        return
    kept = st.session_state.setdefault("kept", Kept(session))
    kept.session, kept.tab = session, internals.this_tab()
    _shelf().put(kept, now := time.time())
    values = {"name": kept.name, "secret": kept.secret, "seconds": 3600 * (HOURS + 1), "renewed": now // 600}
    st.html(_MARK % values, unsafe_allow_javascript=True)
