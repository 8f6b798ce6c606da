import numpy as np
import pytest

from avbeat import Beat, track
from avbeat.events import RATE_HZ
from avbeat.media.file import read_mono
from avbeat.midi_in.messages import MidiMessage
from avbeat.midi_in.synthesiser import Synthesiser
from avbeat.recording import Recording
from scripts.benchmarks.jack_keyboard import JackKeyboard
from scripts.benchmarks.midi_in import delays
from tests.live.stacks import avbeat, wait_until
from tests.support import assert_refused, command, errors_s


def comping(bars):
    """Short chords at 120 BPM with a bass note on 1, held by the pedal. Each note ends by a velocity of 0."""
    messages = []
    for beat in range(4 * bars):
        time, root = beat / 2, (48, 53, 55, 48)[beat // 4 % 4]
        notes = [root + step for step in (12, 16, 19)] + [root - 12] * (beat % 4 == 0)
        messages += [(time, 0xB0, 64, 0), *((time, 0x90, note, 100 - 20 * (beat % 2)) for note in notes)]
        messages += [(time + 0.05, 0xB0, 64, 127), *((time + 0.1, 0x90, note, 0) for note in notes)]
    return [MidiMessage(*message) for message in messages]


def test_it_follows_a_keyboard_and_the_recording_keeps_its_notes_and_replays_exactly(jack, tmp_path):
    path, sent = tmp_path / "keys.mkv", comping(bars=6)
    options = ["--midi-in", "keyb", "--camera", "none", "--output", "none", "--record", path]
    with JackKeyboard(jack, running_status=True) as keyboard, avbeat("play", *options, env=jack) as play:
        play.wait_for("listening")
        keyboard.play(sent)
        wait_until(lambda: keyboard.has_finished, "the last note")
    assert "the notes of MIDI input 'keyboard:out'" in play.text

    recording = Recording(path)
    heard = recording.midi_messages()
    delays_s = delays(sent, heard)
    assert len(delays_s) == len(heard) > 0.9 * len(sent)  # The last may not be in, and a stalled JACK drops some.
    assert np.median(np.abs(delays_s - np.median(delays_s))) < 0.006

    beats = [entry.item for entry in recording.entries() if isinstance(entry.item, Beat)]
    errors = errors_s([beat.time for beat in beats], np.arange(30) / 2 + np.median(delays_s))
    assert len(beats) >= 8 and np.median(np.abs(errors)) < 0.03
    assert track(path) == beats

    synthesiser, recorded = Synthesiser(), read_mono(path, RATE_HZ)
    for message in heard:
        synthesiser.add(message)
    assert np.array_equal(synthesiser.render(len(recorded)), recorded)


@pytest.mark.parametrize("other", [("--mic", "usb"), ("--from", "demo"), ("--only", "video")])
def test_a_second_player_beside_the_keyboard_is_refused(other, tmp_path):
    assert_refused(command("record", tmp_path / "a.mkv", "--midi-in", "piano", *other), "--midi-in", other[0], code=2)
