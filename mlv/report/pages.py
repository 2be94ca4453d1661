"""Fills the HTML templates. Whatever is put into them is escaped."""

from functools import cache

import jinja2

from mlv.report.text import visible
from mlv.report.typesetting import TEMPLATES


def _without_controls(value: object) -> object:
    """Spells out control characters. Scripts and other markup are of a subclass, and stay."""
    return visible(value) if type(value) is str else value


@cache
def _templates() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        autoescape=True,
        finalize=_without_controls,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def render_page(template: str, **values: object) -> str:
    return _templates().get_template(template).render(values)
