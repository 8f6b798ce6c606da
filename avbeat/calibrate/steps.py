"""The measurements. Each returns the settings that it found, by dotted key, or raises why it found none.

Delays are measured against the microphone's timestamps. Whatever latency the sound card doesn't own up to is thereby
part of each of them, and cancels: the drummer and the player reach the microphone together.
"""

import logging
from collections.abc import Sequence

import cv2
import numpy as np

from avbeat.calibrate.bench import Bench
from avbeat.calibrate.timing import agreed, find_attack, find_claps, find_contact, find_sound
from avbeat.cleanup import noise_profile
from avbeat.devices.permissions import permission_hint
from avbeat.errors import AvbeatError
from avbeat.events import RATE_HZ, Drum, Frame
from avbeat.kit.built_in import synthesised_kit
from avbeat.settings.drummer import RobotDrum, RobotSettings
from avbeat.settings.vision import VisionSettings
from avbeat.vision.depth import MASK_SIZE, PlayerMask

_log = logging.getLogger(__name__)

Found = dict[str, object]

SOUND_MM_PER_MS = 343
CLAPS_S = 12.0
_SETTLE_S = 0.5
_NOISE_S = 3.0
_LOUD, _SOFT = 127, 50
_ROUND_TRIPS, _STROKES = 7, 5
_EARLIEST_S, _LATEST_S = 0.05, 0.5
_SAME_TRIP_S, _SAME_STROKE_S, _SAME_CLAP_S = 0.003, 0.005, 0.035
_BOOT_S = 2.0  # An Uno restarts when its port is opened.
_BEFORE_S = 0.05
_RUNG_OUT, _LONGEST_RING_S = 0.08, 4.0
_STANDING_S = 4.0
_ROOM_TO_MOVE_MM = 300
_FEWEST_CLAPS = 4
_CLAP_PICTURE_SIZE = (160, 120)
_PIXEL_NOISE = 8


def measure_noise(bench: Bench) -> Found:
    heard = bench.sound(_SETTLE_S, _SETTLE_S + _NOISE_S)
    if not heard.any():
        hint = permission_hint("microphone")
        raise AvbeatError(f"the microphone gives pure silence; is it muted, or the wrong input? {hint}".rstrip())
    return {"cleanup.noise_profile": noise_profile(heard)}


def measure_round_trip(bench: Bench) -> Found:
    sound, _ = synthesised_kit(RATE_HZ).stroke(Drum.SNARE, _LOUD)
    bench.wait_until(_SETTLE_S)
    trips = []
    for _ in range(_ROUND_TRIPS):
        time = bench.strike(Drum.SNARE, _LOUD)
        found = find_sound(bench.sound(time - _EARLIEST_S, time + _LATEST_S), sound)
        trips.append(None if found is None else found - _EARLIEST_S)
    trip_s = agreed(trips, _SAME_TRIP_S)
    if trip_s is None and sum(trip is not None for trip in trips) > _ROUND_TRIPS / 2:
        raise AvbeatError("the round trip keeps changing; use a wired sound card, or raise rig.block_ms")
    if trip_s is None:
        raise AvbeatError("the microphone did not hear the speakers; turn them up, or hold the headphones to it")
    return {"rig.speaker_delay_ms": _in_ms(trip_s)}


def measure_drums(bench: Bench, robot: RobotSettings, drums: Sequence[Drum] | None) -> Found:
    """Strike `drums`, or with None every drum that has a note of its own, and keep those that answer."""
    taken = {robot.note(drum) for drum in robot.drums}
    tried = drums or [drum for drum in Drum if drum in robot.drums or robot.note(drum) not in taken]
    bench.wait_until(_BOOT_S)
    found: Found = {}
    for drum in tried:
        profile = robot.drums.get(drum, RobotDrum())
        if delays := _strike_delays(bench, drum, profile):
            found |= {f"robot.drums.{drum}.{key}": value for key, value in (profile.model_dump() | delays).items()}
        elif drum in robot.drums:
            _log.warning("%s (note %d) was not heard, or not at a steady delay", drum, robot.note(drum))
    if not found:
        raise AvbeatError("no drum was heard; check the robot's power and notes, and that the microphone is near")
    return found | {"robot.arms": robot.arms}


def measure_synthesiser(bench: Bench) -> Found:
    bench.wait_until(_SETTLE_S)
    delay_s = agreed([_stroke_delay(bench, Drum.SNARE, _LOUD) for _ in range(_STROKES)], _SAME_STROKE_S)
    if delay_s is None:
        raise AvbeatError("no snare drum was heard from the MIDI port; if it has no sound, leave it out")
    return {"rig.midi_delay_ms": _in_ms(max(delay_s, 0))}


def _strike_delays(bench: Bench, drum: Drum, profile: RobotDrum) -> dict[str, float] | None:
    """The ends of the straight line through the delays of a loud and a soft stroke."""

    def strokes(velocity: int, count: int) -> list[float | None]:
        return [_stroke_delay(bench, drum, velocity, profile.restrike_ms / 1000) for _ in range(count)]

    first = strokes(_LOUD, 1)
    loud_s = None if first == [None] else agreed(first + strokes(_LOUD, _STROKES - 1), _SAME_STROKE_S)
    if loud_s is None:
        return None
    soft = min(max(_SOFT, profile.min_velocity), _LOUD - 1)
    soft_s = agreed(strokes(soft, _STROKES), _SAME_STROKE_S)
    if soft_s is None:
        _log.warning("%s was not heard at velocity %d; raise its min_velocity and calibrate again", drum, soft)
        soft_s = loud_s
    softest_s = loud_s + (soft_s - loud_s) * (_LOUD - 1) / (_LOUD - soft)
    return {"soft_delay_ms": _in_ms(min(max(softest_s, 0), _LATEST_S)), "loud_delay_ms": _in_ms(max(loud_s, 0))}


def _stroke_delay(bench: Bench, drum: Drum, velocity: int, rest_s: float = 0.0) -> float | None:
    """Strike once, and wait until the drum has rung out."""
    time = bench.strike(drum, velocity)
    start = time - _BEFORE_S / 5  # The card may overstate its latency a little.
    heard = bench.sound(start, time + _LATEST_S)
    onset = find_attack(bench.sound(start - _BEFORE_S, start), heard)
    while onset is not None and bench.time < time + _LONGEST_RING_S:
        if np.ptp(bench.sound(bench.time, bench.time + _BEFORE_S)) < _RUNG_OUT * np.ptp(heard):
            break
    bench.wait_until(time + rest_s)
    return None if onset is None else start + onset - time


def measure_depth(bench: Bench) -> Found:
    """Where the player is, and from that how long their sound takes to a microphone beside the camera."""
    finder = PlayerMask(VisionSettings())
    spans_mm = []

    def look(frame: Frame) -> None:
        mask = finder.find(frame.time, frame.depth_mm)
        if mask is not None and frame.depth_mm is not None:
            depth = cv2.resize(frame.depth_mm, (MASK_SIZE, MASK_SIZE), interpolation=cv2.INTER_NEAREST_EXACT)
            if len(body := depth[mask & (depth > 0)]):
                spans_mm.append(np.percentile(body, [2, 50, 98]))

    bench.wait_until(_STANDING_S, look)
    if not spans_mm:
        raise AvbeatError("no one was seen; stand 1 to 4 m from the camera, in the middle of its view")
    nearest, middle, farthest = np.transpose(spans_mm)
    return {
        "vision.near_mm": max(round(np.percentile(nearest, 10)) - _ROOM_TO_MOVE_MM, 0),
        "vision.far_mm": round(np.percentile(farthest, 90)) + _ROOM_TO_MOVE_MM,
        "rig.mic_delay_ms": round(float(np.median(middle)) / SOUND_MM_PER_MS, 1),
    }


def measure_picture_delay(bench: Bench, travel_ms: float) -> Found:
    """From claps. Their sound came `travel_ms` after the hands met."""
    times: list[float] = []
    changes: list[float] = []
    previous = None

    def look(frame: Frame) -> None:
        nonlocal previous
        if not times or frame.time > times[-1]:
            small = cv2.resize(frame.image, _CLAP_PICTURE_SIZE, interpolation=cv2.INTER_AREA)
            change = cv2.absdiff(small, small if previous is None else previous)
            times.append(frame.time)
            changes.append(float(change[change > _PIXEL_NOISE].sum()))
            previous = small

    bench.wait_until(CLAPS_S, look)
    claps = find_claps(bench.sound(0, bench.time))
    if len(claps) < _FEWEST_CLAPS:
        raise AvbeatError(f"heard {len(claps)} claps, and {_FEWEST_CLAPS} are needed; clap louder, in a quiet room")
    contacts = [find_contact(np.array(times), np.array(changes), clap) for clap in claps]
    offset_s = agreed([seen and seen - clap for seen, clap in zip(contacts, claps, strict=True)], _SAME_CLAP_S)
    if offset_s is None:
        raise AvbeatError("the claps were heard but not seen; clap widely, keep the hands together, and stand still")
    return {"rig.picture_delay_ms": _in_ms(offset_s + travel_ms / 1000)}


def _in_ms(seconds: float) -> float:
    return round(1000 * seconds, 1)
