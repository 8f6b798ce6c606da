import os
import re
import subprocess

import numpy as np
import pytest

from avbeat import Action, Change, Control
from avbeat.devices.keyboard import KEYS
from avbeat.events import RATE_HZ
from avbeat.media.file import read_mono
from avbeat.recording import Recording
from tests.live.conftest import overlapped
from tests.live.stacks import PATIENCE_S
from tests.support import AVBEAT, ROOT


def test_the_manual_has_every_key():
    manual = (ROOT / "docs/playing.md").read_text()
    assert {key.command for key in KEYS} >= set(Action)
    assert [
        key for key in KEYS if not re.search(rf"^\| `?{key.command}`? \| {re.escape(key.name)} ", manual, re.M)
    ] == []


@overlapped
def test_play_from_a_file_tells_its_level_and_every_key_does_what_the_table_says(clip, tmp_path):
    keyboard, terminal = os.openpty()
    command = [*AVBEAT, "play", "--from", clip, "--output", "none", "--record", tmp_path / "take.mkv"]
    with subprocess.Popen(command, stdin=terminal, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as play:
        level_db = next(float(found[1]) for line in play.stdout if (found := re.search(r"level (\S+) dB", line)))
        os.write(keyboard, "".join(key.characters[0] for key in KEYS).upper().encode())
        said = play.communicate(timeout=PATIENCE_S)[0]
    os.close(keyboard), os.close(terminal)

    assert play.returncode == 0 and float(re.search(r"beats in (\S+) s", said)[1]) < 13, said
    assert level_db == pytest.approx(10 * np.log10(np.mean(read_mono(clip, RATE_HZ)[: 2 * RATE_HZ] ** 2)), abs=6)
    items = [entry.item for entry in Recording(tmp_path / "take.mkv").entries()]
    actions = [key.command for key in KEYS if isinstance(key.command, Action)]
    assert [item.action for item in items if isinstance(item, Control)] == actions
    assert [item.value for item in items if isinstance(item, Change) and item.key == "drummer.volume"] == [0.8, 0.7]
