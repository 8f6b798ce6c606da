import numpy as np
import pytest

from avbeat.events import State, Status
from avbeat.vision import View
from avbeat.vision.overlay import draw_overlay


def drawn(audio_weight, video_weight, size=(400, 520)):
    status = Status(0.0, State.PLAYING, 100.0, 100.0, 100.0, -20.0, audio_weight, video_weight)
    return draw_overlay(np.zeros(size, np.uint8), View(), status, None, 0.0)


def test_each_sense_has_a_bar_as_long_as_its_weight():
    sound, half_sound, sight = (
        np.flatnonzero((drawn(*weights) != drawn(0, 0)).any(axis=(0, 2))) for weights in ((1, 0), (0.5, 0), (0, 1))
    )
    assert len(sound) == len(sight) == 2 * len(half_sound) > 0
    assert sound.max() < sight.min()


@pytest.mark.parametrize("size", [(1, 1), (16, 16), (200, 1840), (640, 360)])
def test_any_picture_keeps_its_size(size):
    assert drawn(0.3, 1, size).shape == (*size, 3)
