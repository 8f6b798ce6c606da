"""Writes docs/commands.md and docs/settings.md from the code: python -m scripts.make_reference"""

import json
import re
from collections import Counter
from pathlib import Path
from typing import Any

from typer.main import get_command

from avbeat.cli import build_app
from avbeat.settings import Settings
from avbeat.settings.section import Section
from avbeat.timing.modes import FROM_ANY_MODE, TRANSITIONS

DOCS = Path(__file__).parents[1] / "docs"
_LONGEST_DEFAULT = 40


def _cell(text: object) -> str:
    return " ".join(str(text or "").split()).replace("|", "\\|").replace("<", "&lt;")


def commands_page() -> str:
    group: Any = get_command(build_app())
    lines = [
        "# Commands",
        "",
        "`scripts/run COMMAND` and `avbeat COMMAND` are the same. `--debug` goes with any of them.",
    ]
    rows = {name: [_option_row(param) for param in command.params] for name, command in group.commands.items()}
    shared = [row for row, uses in Counter(row for own in rows.values() for row in own).items() if uses > 2]
    for name, command in group.commands.items():
        lines += ["", f"## {name}", "", _cell(command.help)]
        if own := [row for row in rows[name] if row not in shared]:
            lines += ["", "| Option | |", "|---|---|", *own]
        if also := [row.split("`")[1].split()[0] for row in rows[name] if row in shared]:
            lines += ["", "[Shared options](#shared-options): " + ", ".join(f"`{option}`" for option in also) + "."]
    return "\n".join([*lines, "", "## Shared options", "", "| Option | |", "|---|---|", *shared, ""])


def _option_row(param: Any) -> str:
    names = [name for name in (*param.opts, *param.secondary_opts) if name.startswith("-")]
    usage = _cell(" ".join([", ".join(names), param.metavar or ""]))
    default = (
        f" Default: {param.default}." if param.default not in (None, False) and not callable(param.default) else ""
    )
    return f"| `{usage}` | {_cell(param.help)}{default} |"


def settings_page() -> str:
    settings = Settings()
    lines = [
        "# Settings",
        "",
        "Later ones override earlier ones: the preset, the calibration profile, each `--config FILE.toml`, each",
        "`--set key=value`, and the named options. `--set key=none` unsets a value. These are the values of `default`.",
        *_table(settings, ""),
    ]
    for name, section in settings:
        if isinstance(section, Section):
            lines += ["", f"## {name}", *_table(section, f"{name}.")]
    return "\n".join([*lines, ""])


def _table(section: Section, prefix: str) -> list[str]:
    rows, values = ["", "| Key | Default | |", "|---|---|---|"], section.model_dump(mode="json")
    for name, field in type(section).model_fields.items():
        if not isinstance(getattr(section, name), Section):
            value = "none" if values[name] is None else json.dumps(values[name])
            shown = f"`{value}`" if len(value) < _LONGEST_DEFAULT else ""
            rows.append(f"| `{prefix}{name}` | {shown} | {_cell(field.description)} |")
    return rows


def architecture_page() -> str:
    """The page as it stands, with the transport's diagram drawn anew from its table."""
    lines = ["```mermaid", "stateDiagram-v2", "    direction LR"]
    for mode, row in TRANSITIONS.items():
        for target in dict.fromkeys(row.values()):
            triggers = (trigger.value for trigger in row if row[trigger] is target)
            lines.append(f"    {mode.name} --> {target.name}: {' / '.join(triggers)}")
    anywhere = " and ".join(f'"{trigger.value}" leads to `{mode.name}`' for trigger, mode in FROM_ANY_MODE.items())
    diagram = "\n".join([*lines, "```", "", f"From any mode, {anywhere}."])
    page = (DOCS / "architecture.md").read_text(encoding="utf-8")
    return re.sub(r"(?<=<!-- transport -->\n).*(?=<!-- end of transport -->)", diagram + "\n", page, flags=re.DOTALL)


PAGES = {"commands.md": commands_page, "settings.md": settings_page, "architecture.md": architecture_page}

if __name__ == "__main__":
    for file_name, page in PAGES.items():
        (DOCS / file_name).write_text(page(), encoding="utf-8")
