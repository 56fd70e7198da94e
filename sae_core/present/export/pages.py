"""Fill in the HTML templates. All text is escaped unless a template says otherwise."""

from typing import Any

import jinja2


def rendered(template: str, **values: Any) -> bytes:
    loader = jinja2.PackageLoader("sae_core.present", "templates")
    pages = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
    return pages.get_template(template).render(values).encode()
