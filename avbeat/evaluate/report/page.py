"""A report, as a page or as a folder of figures. All text is escaped, and the page may load nothing from anywhere."""

import functools
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import tomli_w
from jinja2 import Environment, PackageLoader, StrictUndefined

from avbeat.evaluate import glossary
from avbeat.evaluate.origin import Origin
from avbeat.evaluate.report.chart import Chart, data_uri
from avbeat.files import Kind, check_outputs, write_text
from avbeat.settings import Settings
from avbeat.settings.loading import FORMAT_VERSION


@dataclass(frozen=True)
class Report:
    """`tables` are CSV texts by file name, which the page offers to save. `values` go to its template."""

    template: str
    origin: Origin
    charts: Sequence[Chart]
    tables: Mapping[str, str]
    values: Mapping[str, object]

    def write(self, path: Path) -> None:
        downloads = {name: _download("text/csv", text) for name, text in self.tables.items()}
        settings = {name: _download("text/plain", _as_toml(own)) for name, own in self.origin.settings.items()}
        shared = {"glossary": glossary, "charts": self.charts, "downloads": downloads, "settings": settings}
        write_text(path, self._render(self.template, **shared, **self.values))

    def save_figures(self, folder: Path) -> list[Path]:
        """Each chart as an SVG file of its own."""
        paths, uses = [], Counter[str]()
        for name in (chart.file_name for chart in self.charts):
            uses[name.casefold()] += 1
            paths.append(folder / (name if (count := uses[name.casefold()]) == 1 else f"{count}-{name}"))
        check_outputs((path, Kind.CHART) for path in paths)
        for path, chart in zip(paths, self.charts, strict=True):
            write_text(path, self._render("chart.svg", chart=chart, is_file=True))
        return paths

    def _render(self, template: str, **values: object) -> str:
        return _templates().get_template(template).render(origin=self.origin.lines(), **values)


@functools.cache
def _templates() -> Environment:
    loader = PackageLoader("avbeat.evaluate.report")
    return Environment(
        loader=loader,
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def _download(kind: str, text: str) -> str:
    return data_uri(f"{kind};charset=utf-8", text.encode(errors="backslashreplace"))


def _as_toml(settings: Settings) -> str:
    return tomli_w.dumps({"version": FORMAT_VERSION} | settings.model_dump(mode="json", exclude_none=True))
