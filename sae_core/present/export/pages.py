"""Fill in the HTML templates. All text is escaped unless a template says otherwise."""

from functools import cache
from typing import Any

import jinja2
from markupsafe import Markup, escape

from sae_core.publish.language import PLACE, spoken
from sae_core.publish.statement import pattern, words


def with_links(kind: str, **links: tuple[str, str]) -> Markup:
    """A sentence whose values are links, each an address and the kind that names it."""
    anchors = {
        name: Markup('<a href="{}">{}</a>').format(to, words(text)) for name, (to, text) in links.items()
    }
    return Markup(PLACE.sub(lambda place: anchors.get(place[1], place[0]), escape(pattern(kind))))


@cache
def _templates() -> jinja2.Environment:
    loader = jinja2.PackageLoader("sae_core.present", "templates")
    pages = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
    pages.globals |= {"words": words, "with_links": with_links, "spoken": spoken}
    return pages


def rendered(template: str, **values: Any) -> bytes:
    return _templates().get_template(template).render(values).encode()
