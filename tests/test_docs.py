"""The manual's examples work, its links lead somewhere, and its reference pages are those of this code."""

import argparse
import importlib
import inspect
import re
import shlex

import pytest
from typer.main import get_command

from avbeat import load_settings
from avbeat.cli import build_app
from avbeat.drummer.style import parse_style
from avbeat.formats.chord_chart import parse_chord_chart
from avbeat.formats.repertoire import read_set_list
from scripts.make_reference import PAGES
from tests.support import ROOT, command

DOCS = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SCRIPT_LINES = sorted({line for page in DOCS for line in re.findall(r"python -m (scripts[^`\n]*)", page.read_text())})
NEED_DEVICES = ("play", "record", "calibrate", "devices")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def with_blocks(language):
    return pytest.mark.parametrize(
        "page", [page for page in DOCS if blocks(page, language)], ids=lambda page: page.name
    )


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    (tmp_path / "recordings").symlink_to(ROOT / "recordings")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return tmp_path


@with_blocks("sh")
def test_commands_run_or_if_they_need_devices_parse(page, checkout):
    for line in "".join(blocks(page, "sh")).splitlines():
        program, *words = shlex.split(line, comments=True)
        if words and (program == "avbeat" or (program == "scripts/run" and words[0] in NEED_DEVICES)):
            assert get_command(build_app()).commands[words[0]].make_context(words[0], words[1:]).params is not None
        elif program == "scripts/run" and words:
            result = command(*words)
            assert result.code == 0, (line, result.err)
        elif program == "rm":
            (checkout / words[0]).unlink()


class Parsed(Exception):
    pass


@pytest.mark.parametrize("line", SCRIPT_LINES)
def test_scripts_import_and_take_the_arguments_shown(line, monkeypatch):
    """They need a corpus or many minutes, so each is stopped once it has parsed its arguments."""
    name, *words = shlex.split(line, comments=True)
    try:
        script = importlib.import_module(name)
    except ModuleNotFoundError as error:
        if error.name != "torch":
            raise
        pytest.skip("needs PyTorch")
    source = inspect.getsource(script)
    if "parse_args" not in source:
        assert '__name__ == "__main__"' in source and not words
        return
    parse = argparse.ArgumentParser.parse_args

    def parse_and_stop(parser, *_):
        raise Parsed(parse(parser, words))

    monkeypatch.setattr(argparse.ArgumentParser, "parse_args", parse_and_stop)
    with pytest.raises(Parsed):
        script.main()


@with_blocks("python")
def test_python_examples_run(page, checkout):
    for block in blocks(page, "python"):
        exec(block, {})


@with_blocks("toml")
def test_settings_examples_load(page, checkout):
    for block in blocks(page, "toml"):
        (checkout / "example.toml").write_text(block)
        assert load_settings(files=["example.toml"]) != load_settings()


def test_the_example_style_and_set_list_load(checkout):
    page = ROOT / "docs/drummer.md"
    assert parse_style(blocks(page, "style")[0], "example").swing == 0.6
    (checkout / "set.toml").write_text(blocks(page, "setlist")[0])
    assert [song.bpm for song in read_set_list(checkout / "set.toml")] == [128, 90]


def test_the_example_chart_loads():
    score = parse_chord_chart(blocks(ROOT / "docs/scores.md", "chart")[0], "example")
    assert [bar.number for bar in score.bars] == [1, 2, 3, 4] * 2 + [5, 6, 7, 8] * 2
    assert score.harmonies[0].pitch_classes == (9, 1, 4) and score.reading(0, 0, 1, 1).bpm == pytest.approx(96)


@pytest.mark.parametrize("page", DOCS, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, heading in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if heading:
            assert heading in [line.strip("# ").lower().replace(" ", "-") for line in target.read_text().splitlines()]


@pytest.mark.parametrize("name", PAGES)
def test_the_reference_is_current(name):
    assert (ROOT / "docs" / name).read_text() == PAGES[name](), "run: python -m scripts.make_reference"
