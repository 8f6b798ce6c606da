import numpy as np
import pytest

from avbeat.events import Decision, Reason, State, Status
from avbeat.vision import View
from avbeat.vision.overlay import draw_overlay, trace_lines

DECISION = Decision(0, Reason.AVERAGED, 100, None, 101, 1.24, 6.0, 0, 1, False, True, 2, 1.5, "video", "sound drowned")


def drawn(audio_weight, video_weight, size=(400, 520), decision=DECISION):
    status = Status(0.0, State.PLAYING, 100.0, 100.0, 100.0, -20.0, audio_weight, video_weight)
    return draw_overlay(np.zeros(size, np.uint8), View(), status, None, 0.0, decision)


def test_each_sense_has_a_bar_as_long_as_its_weight():
    sound, half_sound, sight = (
        np.flatnonzero((drawn(*weights) != drawn(0, 0)).any(axis=(0, 2))) for weights in ((1, 0), (0.5, 0), (0, 1))
    )
    assert len(sound) == len(sight) == 2 * len(half_sound) > 0
    assert sound.max() < sight.min()


def test_the_trace_gives_the_gates_the_step_and_the_handover():
    assert trace_lines(DECISION) == [
        [("SNR 1.2 gated", False), ("SNR 6.0 passed", True), ("averaged, Markov 2, TD +1.5 BPM", True)],
        [("sight leads: sound drowned", True)],
    ]
    rows = np.flatnonzero((drawn(0, 1) != drawn(0, 1, decision=None)).any(axis=(1, 2)))
    assert 330 < rows.min() < 350 and 360 < rows.max() < 370


@pytest.mark.parametrize("size", [(1, 1), (16, 16), (200, 1840), (640, 360)])
def test_any_picture_keeps_its_size(size):
    assert drawn(0.3, 1, size).shape == (*size, 3)
