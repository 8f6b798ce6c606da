"""Filling a template. All text is escaped, and the page may load nothing from anywhere."""

from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from avbeat.evaluate import glossary
from avbeat.files import write_text


def write_page(path: Path, template: str, **values: object) -> None:
    loader = PackageLoader("avbeat.evaluate.report")
    pages = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    write_text(path, pages.get_template(template).render(glossary=glossary, **values))
