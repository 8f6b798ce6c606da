"""The MIDI file as an independent reader, pretty_midi, sees it."""

import mido
import numpy as np
import pretty_midi
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from avbeat import Beat, Strike, load_settings
from avbeat.events import Drum, SectionStart
from avbeat.outputs.midi_file import write_midi
from avbeat.take import Take


def song(positions, start_s=0.5, bpm=120.0, meter=4, **fields):
    """Beats that slow down a little. A position of 0 leaves that beat out."""
    times = start_s + np.cumsum([0, *(60 / bpm * np.linspace(1, 1.05, len(positions)))])
    return [Beat(time, 0, bpm, at, meter, **fields) for time, at in zip(times, positions, strict=False) if at != 0]


def bars(count, meter=4):
    return list(range(1, meter + 1)) * count


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    path, settings = tmp_path_factory.mktemp("midi") / "drums.mid", load_settings()

    def write(beats, *, more=(), **options):
        strikes = [Strike(beat.time, Drum.KICK, 100) for beat in beats] + list(more)
        write_midi(path, Take(beats, strikes), settings, **options)
        return pretty_midi.PrettyMIDI(str(path))

    return write


def signatures(midi):
    return [f"{change.numerator}/{change.denominator}" for change in midi.time_signature_changes]


def miss_s(times, lines):
    return max(np.abs(np.asarray(lines) - time).min() for time in times)


def downbeats(beats):
    return [beat.time for beat in beats if beat.position == 1]


def bar_lines(midi):
    """From the ticks, as `get_downbeats` takes a 3/8 or 9/16 bar for a compound one."""
    changes, lines = midi.time_signature_changes, []
    ends = [*(midi.time_to_tick(change.time) for change in changes[1:]), midi.time_to_tick(midi.get_end_time()) + 1]
    for change, end in zip(changes, ends, strict=True):
        start, length = midi.time_to_tick(change.time), 4 * midi.resolution * change.numerator // change.denominator
        assert end == ends[-1] or (end - start) % length == 0
        lines += [midi.tick_to_time(tick) for tick in range(start, end, length)]
    return lines


@pytest.mark.parametrize(
    ("start_s", "first", "expected"),
    [
        (0.0, 1, ["4/4"]),
        (0.1, 1, ["1/8", "4/4"]),
        (0.5, 1, ["1/4", "4/4"]),
        (1.3, 1, ["4/4"]),
        (61.7, 1, ["4/4"]),
        (0.0, 4, ["1/4", "4/4"]),
        (0.06, 3, ["9/16", "4/4"]),
        (0.9, 4, ["4/4"]),
    ],
)
def test_one_lead_in_lines_the_bars_up_with_the_recording(written, start_s, first, expected):
    beats = song(bars(4)[first - 1 :], start_s)
    midi = written(beats)
    assert signatures(midi) == expected and midi.instruments[0].is_drum
    assert [note.start for note in midi.instruments[0].notes] == pytest.approx([beat.time for beat in beats], abs=1e-4)
    assert miss_s(downbeats(beats), midi.get_downbeats()) < 1e-3
    assert 55 < midi.get_tempo_changes()[1].min() <= midi.get_tempo_changes()[1].max() <= 300


def test_a_live_take_keeps_whole_bars_through_slips_gaps_and_a_passing_waltz(written):
    beats = song([*bars(3), 1, 2, *bars(2), 1, *bars(2), 1, 2, 0, 0, 0, 0, 0, 3, 4, 1, 2, 3, 2, 3, 4, *bars(2)], 2)
    beats += song(bars(2, 3), beats[-1].time + 0.5, meter=3)
    midi = written(beats + song(bars(8), beats[-1].time + 0.5))
    assert signatures(midi) == ["4/4"]
    assert sum(miss_s([time], midi.get_downbeats()) > 1e-3 for time in downbeats(beats)) == 1  # The bar of one beat.


def test_a_real_change_of_meter_is_written(written):
    first = song([*bars(8), 1], 2)
    assert signatures(written(first + song(bars(8, 3), 25, bpm=90, meter=3))) == ["4/4", "3/4"]
    assert signatures(written(song([*bars(2), 1, 2, *bars(2)], 2), keeps_odd_bars=True)) == ["4/4", "2/4", "4/4"]


@pytest.mark.parametrize(("meter", "beat_quarters", "expected"), [(2, 1.5, "6/8"), (4, 1.5, "12/8"), (7, 0.5, "7/8")])
def test_the_beat_may_be_a_dotted_quarter_or_an_eighth(written, meter, beat_quarters, expected):
    beats = song(bars(4, meter), 3, meter=meter, beat_quarters=beat_quarters)
    midi = written(beats)
    assert signatures(midi) == [expected] and miss_s([beat.time for beat in beats], midi.get_beats()) < 1e-3
    assert miss_s(downbeats(beats), midi.get_downbeats()) < 1e-3


def test_a_live_drummers_eighths_are_put_on_the_grid(written):
    beats = song(bars(1), 2)
    midi = written(beats, more=[Strike(beat.time + 0.262, Drum.HAT, 60) for beat in beats[:3]])
    assert {midi.time_to_tick(note.start) % 480 for note in midi.instruments[0].notes} == {0}


def test_each_section_has_a_marker_on_its_bar_line(tmp_path):
    beats = song(bars(4), 2)
    sections = [
        SectionStart(beats[0].time, "", "rock", "4/4"),
        SectionStart(beats[8].time - 0.02, "Припев", "funk", "4/4"),
    ]
    write_midi(tmp_path / "drums.mid", Take(beats, [Strike(9, Drum.KICK, 100)], sections=sections), load_settings())
    conductor = mido.MidiFile(tmp_path / "drums.mid", charset="utf-8").tracks[0]
    placed = zip(np.cumsum([message.time for message in conductor]) / (4 * 960), conductor, strict=True)
    assert [(bar, message.text) for bar, message in placed if message.type == "marker"] == [(1, "rock"), (3, "Припев")]


def test_a_take_without_beats_is_an_empty_file(written):
    assert not written([]).instruments


@given(
    st.lists(st.one_of(st.integers(0, 4), st.none()), min_size=1, max_size=40).filter(lambda at: set(at) != {0}),
    st.floats(0, 3),
    st.floats(40, 240),
    st.sampled_from([0.5, 1, 1.5]),
    st.booleans(),
)
@example([3, 4, 1, 2, 3, 4], 0.03, 120, 1, True)
def test_whatever_the_beats_the_notes_keep_their_times(written, positions, start_s, bpm, beat_quarters, keeps_odd_bars):
    beats = song(positions, start_s, bpm, beat_quarters=beat_quarters)
    midi = written(beats, keeps_odd_bars=keeps_odd_bars)
    errors_s = np.array([note.start for note in midi.instruments[0].notes]) - [beat.time for beat in beats]
    assert abs(errors_s[0]) < 0.025 and np.abs(errors_s[1:]).max(initial=0) < 0.04 * 60 / bpm
    assert all(change.denominator <= 16 and change.numerator < 100 for change in midi.time_signature_changes)
    if keeps_odd_bars:
        assert miss_s(downbeats(beats[1:]) or [0], bar_lines(midi)) < 1e-3
    else:
        assert bar_lines(midi) and len(signatures(midi)) <= 2
