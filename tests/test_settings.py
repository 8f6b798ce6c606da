from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from avbeat import AvbeatError, Settings, load_settings
from avbeat.files import MAX_TEXT_BYTES
from avbeat.outputs.choice import parse_outputs
from avbeat.settings.loading import flattened, parse_assignment
from tests.support import ROOT

KEYS = [key for key, _ in flattened(Settings().model_dump())]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_file_survives_any_usual_encoding_and_line_end(tmp_path, encoding):
    (tmp_path / "a.toml").write_bytes('preset = "avisarme"\r\n# Café\r\n[fusion]\r\nalpha = 0.3\r\n'.encode(encoding))
    assert load_settings(files=[tmp_path / "a.toml"]) == load_settings("avisarme", changes={"fusion.alpha": 0.3})


@pytest.mark.parametrize(
    ("text", "cause"),
    [("version = 2", "newer avbeat"), ("a = ", "line 1|end of document"), ("#" * (MAX_TEXT_BYTES + 1), "limit")],
    ids=range(3),
)
def test_a_file_that_cannot_be_used_says_why(tmp_path, text, cause):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(AvbeatError, match=cause):
        load_settings(files=[tmp_path / "a.toml"])


@pytest.mark.parametrize(
    "path",
    sorted(set((ROOT / "calibration").glob("*.toml")) - set((ROOT / "calibration").glob("*.rig.toml"))),
    ids=lambda path: path.name,
)
def test_the_shipped_files_load(path):
    assert load_settings(files=[path]) != load_settings()


@given(st.sampled_from(KEYS) | st.text(max_size=8), st.text(max_size=8) | st.floats().map(str) | st.just("[1, {}]"))
def test_any_assignment_gives_valid_settings_or_a_clear_error(key, value):
    with suppress(AvbeatError):
        settings = load_settings(changes=dict([parse_assignment(f"{key}={value}")]))
        assert Settings.model_validate(settings.model_dump()) == settings


@given(st.sampled_from(["osc:", "midi:", "serial:", ""]), st.text(":[]19²٣a", max_size=8))
def test_any_output_is_a_choice_or_a_clear_error(kind, place):
    with suppress(AvbeatError):
        (choice,) = parse_outputs([kind + place])
        assert kind == f"{choice.kind}:" and 0 <= choice.port < 65_536


@pytest.mark.parametrize(
    "text",
    [
        'preset = "CLASSIC"\nlead_ms = 70\n[self_hearing]\nmode = "Off "\n[drummer]\nstyle = "my\u00a0“own”.style"',
        "\u00a0preset\u00a0=\u202f“classic”\nlead_ms =\u200b 70\u00a0# “quick\n"
        "self_hearing.mode = „off“\ndrummer.style = 'my\u00a0“own”.style'",
        '```toml\nversion = "1"\npreset = "classic"\nlead_ms = "70"\nself_hearing.mode = "off"\n'
        "drummer.style = 'my\u00a0“own”.style'\n```\n",
    ],
    ids=["capitals", "from a web page", "with a code fence and quoted numbers"],
)
def test_a_settings_file_may_be_typed_loosely_and_its_strings_stay_as_they_are(tmp_path, text):
    (tmp_path / "a.toml").write_text(text, "utf-8")
    changes = {"lead_ms": 70, "self_hearing.mode": "off", "drummer.style": "my\u00a0“own”.style"}
    assert load_settings(files=[tmp_path / "a.toml"]) == load_settings("classic", changes=changes)


def test_a_character_that_looks_like_another_is_named(tmp_path):
    (tmp_path / "a.toml").write_text("lead_ms ＝ 70", "utf-8")
    with pytest.raises(AvbeatError, match=r"line 1.*fullwidth equals sign"):
        load_settings(files=[tmp_path / "a.toml"])
