import mido
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from avbeat.errors import AvbeatError
from avbeat.events import RATE_HZ
from avbeat.midi_in.messages import MidiMessage, MidiParser
from avbeat.midi_in.performance import read_midi_messages
from avbeat.midi_in.synthesiser import Synthesiser, vibrate
from avbeat.recording import open_performance

ON, OFF, PEDAL, BEND = 0x90, 0x80, (0xB0, 64), 0xE0


def sound_of(messages, seconds=1.0, block_frames=RATE_HZ):
    synthesiser, frames = Synthesiser(), round(seconds * RATE_HZ)
    for message in messages:
        synthesiser.add(MidiMessage(*message))
    return np.concatenate([synthesiser.render(min(block_frames, frames - at)) for at in range(0, frames, block_frames)])


def rms(sound, start, end):
    return np.sqrt(np.mean(sound[round(start * RATE_HZ) : round(end * RATE_HZ)] ** 2))


def test_a_string_is_a_comb_filter_with_a_fractional_delay():
    line, sound = np.random.default_rng(0).normal(size=64), np.ones(200)
    history, taps = list(line), 0.9 * np.convolve([0.5, 0.5], [0.2, 0.8])  # 20.3 is 19.8, and half a sample.
    for _ in sound:
        history.append(taps @ history[-19:-22:-1])
    vibrate(sound, line, 0, 20.3, 0.9)
    assert sound == pytest.approx(1 + np.array(history[64:]))


@pytest.mark.parametrize("note, bend, semitones", [(28, 64, 0), (57, 64, 0), (84, 64, 0), (57, 96, 1), (57, 0, -2)])
def test_a_note_starts_on_its_sample_and_is_in_tune(note, bend, semitones):
    sound = sound_of([(0, BEND, 0, bend), (0.1, ON, note, 90)])
    assert np.flatnonzero(sound)[0] == RATE_HZ // 10
    peak_hz = np.abs(np.fft.rfft(sound, 8 * RATE_HZ)).argmax() / 8
    assert 69 + 12 * np.log2(peak_hz / 440) == pytest.approx(note + semitones, abs=0.05)


def test_the_pedal_holds_the_notes_of_its_channel_until_it_is_lifted():
    note = [(0.1, ON, 57, 90), (0.2, OFF, 57, 0)]
    held = sound_of(note[:1], 2)
    pedalled = sound_of([(0, *PEDAL, 127), *note, (1.0, *PEDAL, 0)], 2)
    assert np.array_equal(pedalled[:RATE_HZ], held[:RATE_HZ])
    assert rms(pedalled, 1.8, 2) < 0.01 * rms(held, 1.8, 2)
    for others in ([], [(0, 0xB1, 64, 127)]):
        assert rms(sound_of([*others, *note], 2), 0.9, 1) < 0.01 * rms(held, 0.9, 1)


@pytest.mark.parametrize("ending", [(ON, 57, 0), (0xB0, 123, 0), (0xB0, 120, 0)])
def test_a_note_can_end_in_other_ways_than_by_a_note_off(ending):
    assert np.array_equal(*(sound_of([(0, ON, 57, 90), (0.2, *end)]) for end in (ending, (OFF, 57, 0))))


any_messages = st.lists(
    st.tuples(
        st.floats(0, 0.1),
        st.sampled_from([ON, ON, 0x99, OFF, 0xB0, BEND]),
        st.sampled_from([0, 60, 64, 121, 123, 127]) | st.integers(0, 127),
        st.integers(0, 127),
    ),
    max_size=60,
).map(sorted)


@given(any_messages, st.integers(50, 3000))
def test_any_messages_give_the_same_bounded_sound_in_any_block_size(messages, block_frames):
    whole = sound_of(messages, 0.4)
    assert np.array_equal(whole, sound_of(messages, 0.4, block_frames))
    assert np.abs(whole).max() < 10


@given(any_messages, st.randoms(use_true_random=False))
def test_running_status_clock_bytes_and_cuts_change_no_message(messages, random):
    stream, status = [], None
    for _, *content in messages:
        if random.random() < 0.2:
            stream, status = stream + random.choice([[0xF0, 1, 2, 3, 0xF7], [0xC0, 5, 6], [0xF2, 0, 8]]), None
        stream, status = stream + content[content[0] == status :], content[0]
        stream.insert(random.randint(0, len(stream)), 0xF8)
    parser, cut = MidiParser(), random.randint(0, len(stream))
    parsed = [*parser.parse(stream[:cut], 0.0), *parser.parse(stream[cut:], 0.0)]
    assert parsed == [MidiMessage(0.0, *content) for _, *content in messages]


def write_midi(path, *tracks, **options):
    mido.MidiFile(tracks=[mido.MidiTrack(track) for track in tracks], ticks_per_beat=100, **options).save(path)
    return path


def test_a_midi_file_sounds_as_its_messages_at_the_times_of_its_tempo_map(tmp_path):
    tempi = [mido.MetaMessage("set_tempo", tempo=1_000_000, time=100)]
    notes = [mido.Message("note_on", note=note, velocity=80, time=100) for note in (50, 55)]
    path = write_midi(tmp_path / "take.MID", tempi, notes)
    assert read_midi_messages(path) == [MidiMessage(0.5, ON, 50, 80), MidiMessage(1.5, ON, 55, 80)]
    with open_performance(path) as source:
        samples = np.concatenate([sound.samples[:, 0] for sound in source])
    assert np.array_equal(samples, sound_of([(0.5, ON, 50, 80), (1.5, ON, 55, 80)], source.duration_s))


@pytest.mark.parametrize("meta", ["60 01 00", "59 02 63 05"], ids=["unknown event", "impossible key"])
def test_what_a_midi_reader_need_not_know_is_skipped_and_costs_no_time(tmp_path, meta):
    def chunk(name, content):
        return name + len(content).to_bytes(4, "big") + content

    head = chunk(b"MThd", bytes([0, 0, 0, 1, 0, 100]))
    track = chunk(b"MTrk", bytes.fromhex(f"00 90 32 50  00 37 50  64 ff {meta}  64 90 3c 50  00 ff 2f 00"))
    (tmp_path / "a.mid").write_bytes(head + chunk(b"XFIH", b"MTrk") + track)
    assert read_midi_messages(tmp_path / "a.mid")[2:] == [MidiMessage(1, ON, 60, 80)]


def test_a_midi_file_that_is_no_performance_is_refused_with_the_cause(tmp_path):
    (tmp_path / "text.mid").write_text("not MIDI")
    for path, cause in {
        tmp_path / "text.mid": "not a MIDI file",
        write_midi(tmp_path / "empty.mid", []): "has no notes",
        write_midi(tmp_path / "gap.mid", [mido.Message("note_on", time=10**8)]): "is silent for more than",
        write_midi(tmp_path / "patterns.mid", [mido.Message("note_on")], type=2): "type 0 or 1",
    }.items():
        with pytest.raises(AvbeatError, match=f"{path.name}: .*{cause}"):
            open_performance(path)
