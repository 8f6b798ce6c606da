"""What a sequencer that follows our MIDI clock or Link session is told."""

import sys
from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from avbeat.events import Beat, Pulse, State
from avbeat.outputs.midi_clock import CLOCK, MidiClock
from avbeat.outputs.song_position import CONTINUE, START, STOP, SongPosition
from tests.live.stacks import Program, own_network
from tests.stacks import need

LEAD_S, TICK_S = 0.05, 0.02


def bars(positions, start=2.0, bpm=120, beats_per_bar=4, **more):
    return [Beat(start + 60 / bpm * n, 0, bpm, place, beats_per_bar, **more) for n, place in enumerate(positions)]


def sent_for(beats, knows_tempo=True):
    """(time, message) from a clock that is told of each beat a lead before it."""
    clock, waiting, sent, last = MidiClock(), list(beats), [], None
    for now in np.arange(0.003, beats[-1].time + 2, TICK_S):
        while waiting and waiting[0].time < now + LEAD_S + TICK_S:
            clock.add(last := waiting.pop(0))
        plays_on = last and waiting and waiting[0].time - last.time < 90 / last.bpm
        clock.expect(waiting[0].time if plays_on else None)
        outlook = Pulse(State.LISTENING, beats[0].bpm, beat_quarters=beats[0].beat_quarters)
        clock.run_free(outlook if knows_tempo else Pulse(State.LISTENING), now)
        while (time := clock.next_time()) < now + TICK_S:
            sent += [(time, message) for message in clock.pop()]
    return sent


def follow(sent):
    """As a sequencer does: its place in pulses at each pulse that it plays, by the time in milliseconds."""
    places, place, is_running = {}, 0, False
    for time, message in sent:
        if message[0] == 0xF2:
            assert not is_running
            place = 6 * (message[1] + 128 * message[2])
        elif message != CLOCK:
            assert is_running == (message == STOP)
            place, is_running = 0 if message == START else place, message != STOP
        elif is_running:
            places[round(1000 * time)], place = place, place + 1
    assert not is_running
    return places


def places_of(beats, **options):
    places = follow(sent_for(beats, **options))
    return [places.get(round(1000 * beat.time)) for beat in beats]


def transport(beats):
    return [message for _, message in sent_for(beats) if message != CLOCK and message[0] != 0xF2]


@pytest.mark.parametrize(("beat_quarters", "pulses"), [(1.0, 24), (1.5, 36), (0.5, 24), (2.0, 24)])
def test_the_tempo_is_sent_before_start_and_only_a_dotted_quarter_has_36_pulses(beat_quarters, pulses):
    beats = bars([1, 2, 1, 2], bpm=80, beats_per_bar=2, beat_quarters=beat_quarters)
    sent = sent_for(beats)
    start = [message for _, message in sent].index(START)
    before = [time for time, _ in sent[:start]]
    assert len(before) > 2 * pulses and np.median(np.diff(before)) == pytest.approx(0.75 / pulses)
    assert 0.001 <= beats[0].time - sent[start][0] < 0.01
    assert places_of(beats) == [0, pulses, 2 * pulses, 3 * pulses]


def test_it_starts_on_a_downbeat_and_not_with_a_count_in_even_if_the_tempo_was_not_known():
    beats = bars([1, 2, 3], count_in=True) + bars([4, 1, 2], start=3.5)
    assert places_of(beats, knows_tempo=False) == [None, None, None, None, 0, 24]


def test_after_a_short_break_the_song_continues_and_after_a_long_one_the_next_starts():
    beats = bars([1, 2, 3, 4]) + bars([3, 4, 1], start=7) + bars([1, 2], start=30)
    assert transport(beats) == [START, STOP, CONTINUE, STOP, START, STOP]
    assert places_of(beats) == [24 * count for count in (0, 1, 2, 3, 10, 11, 12, 0, 1)]


def test_the_follower_is_moved_when_our_bar_has_moved_but_not_for_one_odd_beat_or_a_change_of_meter():
    assert places_of(bars([1, 2, 3, 1, 2, 3, 4, 1])) == [24 * count for count in (0, 1, 2, 3, 5, 6, 7, 8)]
    assert transport(bars([1, 2, 1, 4, 1, 2])) == [START, STOP]
    assert transport(bars([1, 2, 3, 4]) + bars([1, 2, 3, 1, 2], start=4, beats_per_bar=3)) == [START, STOP]


def test_with_a_score_the_follower_is_put_at_our_place_in_it_and_follows_a_repeat():
    quarters = [48, 49.5, 51, 52.5, 48, 49.5, 51]
    beats = bars([1, 2] * 3 + [1], beats_per_bar=2, beat_quarters=1.5)
    places = places_of([replace(beat, quarters=place) for beat, place in zip(beats, quarters, strict=True)])
    assert places == [24 * place for place in (48, 49.5, 51, 52.5, 54, 49.5, 51)]


def test_a_place_beyond_the_highest_song_position_keeps_its_place_in_the_bar():
    position, _ = SongPosition().messages(Beat(0, 0, 120, 2, 3, quarters=3 * 2000 + 1), is_running=False)
    assert max(position[1:]) < 128 and (position[1] + 128 * position[2]) % 12 == 4


@given(st.lists(st.tuples(st.integers(1, 4), st.sampled_from([1, 1, 1, 3, 20])), max_size=8), st.floats(50, 240))
def test_whatever_the_bars_and_breaks_pulses_keep_their_order_and_a_played_beat_is_on_a_quarter_note(steps, bpm):
    times = 1 + 60 / bpm * np.cumsum([0, *(gap for _, gap in steps)])
    beats = [Beat(time, 0, bpm, place, 4) for time, place in zip(times, [1, *(p for p, _ in steps)], strict=True)]
    sent = sent_for(beats)
    assert (np.diff([time for time, message in sent if message == CLOCK]) > 0).all()
    places = follow(sent)
    assert all(places.get(round(1000 * beat.time), 0) % 24 == 0 for beat in beats)


LINK_LEADER = """
import sys, time
from avbeat.events import Beat, Pulse, State
from avbeat.outputs.link import Link
from avbeat.outputs.output import Cues
from avbeat.settings.rig import RigSettings
link = Link(RigSettings())
link.open()
while not link._link.num_peers:
    time.sleep(0.01)
time.sleep(0.5)
first = time.perf_counter() + 0.05
print("downbeat", first, flush=True)
for count in range(3):
    beat = Beat(first + count * 0.4, 0, 150, count % 2 + 1, 2, beat_quarters=1.5)
    time.sleep(max(beat.time - 0.05 - time.perf_counter(), 0))
    link.take(Cues(0, [beat], Pulse(State.PLAYING), 1))
    time.sleep(max(link.next_due() - time.perf_counter(), 0))
    link.act()
link.close()
"""
LINK_PEER = """
import asyncio, time, aalink
async def main():
    link = aalink.Link(90)
    link.quantum = 3
    link.start_stop_sync_enabled = link.enabled = True
    print("joined", flush=True)
    while not link.playing:
        await asyncio.sleep(0.002)
    link.request_beat_at_start_playing_time(0)  # How Link's own examples launch.
    await asyncio.sleep(0.2)
    print("launch", time.perf_counter() - link.beat * 60 / link.tempo, link.tempo, flush=True)
asyncio.run(main())
"""


def test_a_link_peer_launches_on_our_first_bar_and_counts_six_eight_in_quarter_notes():
    need(find_spec("aalink"), "needs the extra link")
    with own_network() as inside, Program([*inside, sys.executable, "-c", LINK_PEER]) as peer:
        peer.wait_for("joined")
        with Program([*inside, sys.executable, "-c", LINK_LEADER]) as leader:
            assert leader.finish() == 0, leader.text
        peer.wait_for("launch")
    launch, tempo = map(float, peer.text.partition("launch")[2].split()[:2])
    assert launch == pytest.approx(float(leader.text.split()[1]), abs=0.02)
    assert tempo == pytest.approx(225, abs=0.01)
