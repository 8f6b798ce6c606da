"""Draws training examples. Stems, rooms and noise are mixed as band power, which is far cheaper than mixing sound."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from avbeat.audio.spectrogram import BANDS, FRAME_RATE_HZ, Floats
from avbeat.listeners.learned.layout import FRAMES_PER_STEP

from . import stagecraft
from .echo import own_drums
from .features import features
from .material import POWER_OF_CODE, UNKNOWN, Recording, Times
from .pools import Pools, looped
from .song import pick
from .stagecraft import equaliser, gain, hiss, reverberated, shifted, through_a_microphone
from .strokes import MUTED_STRUM, struck
from .targets import Targets, targets

FRAMES = 16 * FRAME_RATE_HZ
TEMPO_CHANGE_CHANCE = 0.15
STRETCHED_BPM = (50, 215)
FIRST_NOTE_FRAMES = 2  # A take starts this long before its first beat.
LAST_CHORD_FRAMES = 40  # A song is over this long after its last chord was struck.


@dataclass(frozen=True)
class Scene:
    """A kind of example: its share of the draws, its pool, the stems that are heard, and the chances of the rest."""

    share: float
    pool: str
    line_ups: tuple[tuple[str, ...], ...] = ((),)
    stretch: float = 0.08  # the largest change of log tempo
    from_the_top: float = 0.0  # that it is heard from a first note, and not from any moment
    echo: float = 0.1
    is_a_band: bool = False


DRUMLESS_LINE_UPS = (("bass", "chords", "rest"), ("chords", "rest"), ("bass", "chords"))
SEPARATED_LINE_UPS = (("bass", "chords"), ("bass", "chords"), ("chords",), ("bass",))
SCENES = {
    "guitar": Scene(29, "rendered", (("chords",),), from_the_top=0.75, echo=0.36),
    "bass": Scene(14, "rendered", (("bass",),), from_the_top=0.75, echo=0.36),
    "drumless": Scene(9, "band", DRUMLESS_LINE_UPS, from_the_top=0.65, echo=0.36),
    "band": Scene(10, "band", (("drums", "bass", "chords", "rest"),), from_the_top=0.25, is_a_band=True),
    "real": Scene(10, "real", stretch=0.15, is_a_band=True),
    "popular": Scene(12, "popular", stretch=0.15, echo=0.06, is_a_band=True),
    "separated": Scene(5, "separated", SEPARATED_LINE_UPS, stretch=0.15, from_the_top=0.4, echo=0.2),
    "model-labelled": Scene(4, "model-labelled", stretch=0.15, from_the_top=0.6, echo=0.36),
    "pulse": Scene(3, "pulse", stretch=0.0, from_the_top=0.3),
    "beatless": Scene(7, "beatless"),
}


@dataclass(frozen=True)
class Excerpt:
    """Band power (frames, BANDS), with its beats in seconds from the first frame."""

    power: Floats
    beats: Times
    positions: np.ndarray
    last_frame: int  # of the music; a chord may ring on after it


def _mixed(recording: Recording, rows: slice, heard: list[str], pools: Pools, rng: Generator) -> Floats:
    stems = dict(zip(recording.roles, recording.codes[:, rows], strict=True))
    power = sum(POWER_OF_CODE.take(stems[role]) * (equaliser(3, rng) * gain(-6, 3, rng)) for role in heard)
    assert isinstance(power, np.ndarray)
    if (others := [role for role in stems if role not in heard]) and rng.random() < 0.25:  # bleed
        power += POWER_OF_CODE.take(stems[pick(others, rng)]) * (equaliser(6, rng) * gain(-48, -22, rng))
    elif others and pools["band"] and rng.random() < 0.05:  # bleed that is out of time
        power += looped(pick(pools["band"], rng), 0, len(power), rng) * gain(-50, -28, rng)
    return power


def _first_frame(recording: Recording, spare: int, from_the_top: bool, rng: Generator) -> int:
    """Where an excerpt starts: anywhere in the `spare` frames, or else on a 1, or on a pickup to it."""
    if not from_the_top:
        return int(rng.integers(spare + 1))
    beats, positions = recording.beats * FRAME_RATE_HZ - FIRST_NOTE_FRAMES, recording.positions
    downbeats = np.flatnonzero((positions == 1) & (beats <= max(spare, beats[0])))
    if not len(downbeats):
        return 0
    place = float(downbeats[0] if rng.random() < 0.6 else rng.choice(downbeats))
    if rng.random() < 0.2:
        place += positions.max() - pick((1, 1, 1, 0.5, 0.5, 1.5, 2), rng)
    return max(int(np.interp(place, np.arange(len(beats)), beats)), 0)


def _excerpt(recording: Recording, scene: Scene, speeds: Times, first: int, power: Floats, rng: Generator) -> Excerpt:
    """`power`, which begins at the recording's frame `first`, played at the `speeds` and transposed."""
    places = np.cumsum(speeds) - speeds[0]
    rows, share = np.divmod(places[places < len(power) - 1], 1)
    rows = rows.astype(int)
    # Squaring the later frame's share keeps an onset from showing before its time.
    power = power[rows] + (power[rows + 1] - power[rows]) * np.float32(share[:, None] ** 2)
    reach = 5 if scene.stretch > 0.1 else 2
    power = shifted(power, int(rng.integers(-reach, reach + 1)))
    far = 1e6  # Beats outside the excerpt keep its first and last speed.
    heard_at = np.interp(
        recording.beats * FRAME_RATE_HZ - first,
        [-far * speeds[0], *places, places[-1] + far * speeds[-1]],
        [-far, *range(FRAMES), FRAMES - 1 + far],
    )
    last_frame = min(len(power), int(heard_at[-1]) + LAST_CHORD_FRAMES)
    return Excerpt(power / (power.mean() + 1e-9), heard_at / FRAME_RATE_HZ, recording.positions, last_frame)


def _music(
    recording: Recording, heard: list[str], scene: Scene, changes_tempo: bool, pools: Pools, rng: Generator
) -> tuple[Excerpt, bool]:
    """At most FRAMES of the stems that are `heard`, and whether they start from the top."""
    limits = np.log(np.array(STRETCHED_BPM) * np.median(np.diff(recording.beats)) / 60)
    log_speed = np.clip(np.clip(rng.triangular(-1, 0, 1) * scene.stretch, *limits), -scene.stretch, scene.stretch)
    speeds = np.full(FRAMES, np.exp(log_speed)) * (stagecraft.tempo_change(FRAMES, rng) if changes_tempo else 1)
    usable = recording.codes.shape[1]
    if not recording.rings_out:
        usable = min(usable, int(recording.beats[-1] * FRAME_RATE_HZ))
    needed = min(int(speeds.sum()) + 2, usable)
    from_the_top = rng.random() < scene.from_the_top
    first = _first_frame(recording, usable - needed, from_the_top, rng)
    if recording.rings_out and rng.random() < 0.5:
        first, from_the_top = usable - int(needed * rng.uniform(0.55, 1)), False
    power = _mixed(recording, slice(first, min(first + needed, usable)), heard, pools, rng)
    if recording.rings_out and rng.random() < 0.6:  # The last chord, or what is left of it once damped, hangs on.
        fading = rng.uniform(0.97, 1) ** np.arange(max(needed - len(power), 0), dtype=np.float32)[:, None]
        power = np.concatenate([power, power[-20:].mean(axis=0) * fading * gain(-30, 0, rng)])
    return _excerpt(recording, scene, speeds, first, power, rng), from_the_top


def _counted_in(music: Excerpt, kit: Recording, rng: Generator) -> Excerpt:
    """A bar of sticks or muted strums before an excerpt that starts on a 1; any other is left as it is."""
    first = int(np.argmin(np.abs(music.beats)))
    if music.positions[first] != 1 or first + 2 > len(music.beats):
        return music
    count, period = max(int(music.positions.max()), 2), music.beats[first + 1] - music.beats[first]
    frames = round(count * period * FRAME_RATE_HZ)
    beats = music.beats[first:] + frames / FRAME_RATE_HZ
    clicks = beats[0] - period * np.arange(count, 0, -1)
    power = np.pad(music.power, ((frames, 0), (0, 0)))
    sound = pick(("rim", "rim", "hat", MUTED_STRUM, MUTED_STRUM), rng)
    strokes = struck(kit, sound, np.maximum(clicks + rng.normal(0, 0.008, count), 0), len(power), rng)
    power += shifted(strokes, int(rng.integers(-12, 4))) * gain(-18, -3, rng)
    positions = np.append(np.arange(count) + 1, music.positions[first:])
    return Excerpt(power, np.append(clicks, beats), positions, music.last_frame + frames)


def _placed(music: Excerpt, start: int, stop: int) -> Excerpt:
    """FRAMES in which the music sounds from `start`, and is cut off at `stop`."""
    power = np.zeros((FRAMES, BANDS), np.float32)
    stop = min(stop, start + len(music.power))
    power[start:stop] = music.power[: stop - start]
    beats = music.beats + start / FRAME_RATE_HZ
    return replace(music, power=power, beats=beats, last_frame=min(stop, start + music.last_frame))


def _with_a_rest(music: Excerpt, rng: Generator) -> Excerpt:
    """The player leaves out a few beats, and keeps counting."""
    frames = music.beats * FRAME_RATE_HZ - 1
    frames = frames[(frames > FRAMES / 3) & (frames < FRAMES)].astype(int)
    if len(frames) < 2:
        return music
    first = int(rng.integers(len(frames) - 1))
    start, stop = frames[first], frames[min(first + pick((1, 2, 3, 3, 4), rng), len(frames) - 1)]
    power = music.power.copy()
    power[start:stop] = power[start - 1] * rng.uniform(0.2, 0.8) ** np.arange(1, stop - start + 1)[:, None]
    return replace(music, power=power)


def _surroundings(start: int, stop: int, scene: Scene, pools: Pools, rng: Generator) -> Floats:
    """The noise under music that lasts from `start` to `stop`, and what is heard before and after it."""
    power = hiss(FRAMES, rng) * (gain(-48, -26, rng) if rng.random() < 0.7 else 1e-9)
    if rng.random() < (0.6 if scene.is_a_band else 0.2):
        loud = rng.random() < (0.7 if scene.is_a_band else 0.25)
        level = gain(-8, 8 if scene.is_a_band else 0, rng) if loud else gain(-40, -8, rng)
        power += pools.noise(FRAMES, rng, may_pulse=stop == FRAMES and not start) * level
    for gap in (power[:start], power[stop:]):
        if len(gap) > 3 * FRAME_RATE_HZ and rng.random() < 0.6:
            sound = pools.no_music(len(gap), rng) * gain(-15, 4, rng)
            gap += sound * (np.arange(len(gap), 0, -1) > rng.integers(60))[:, None]
    return power


def _earlier_song(start: int, songs: list[Recording], rng: Generator) -> Floats:
    """Now and then the end of another song, which stops a second or more before `start`. It may have no frames."""
    frames = start - int(rng.uniform(1, 3) * FRAME_RATE_HZ)
    if frames < 2 * FRAME_RATE_HZ or rng.random() < 0.3:
        return np.zeros((0, BANDS), np.float32)
    return looped(pick(songs, rng), 0, frames, rng) * equaliser(3, rng) * gain(-4, 4, rng)


def _beatless(pools: Pools, rng: Generator) -> tuple[Floats, Targets]:
    power = pools.no_music(FRAMES, rng)
    power[: rng.integers(FRAMES // 4) * (rng.random() < 0.3)] = 0
    power = (reverberated(power, rng) if rng.random() < 0.4 else power) + hiss(FRAMES, rng) * gain(-60, -20, rng)
    return features(through_a_microphone(power, rng)), targets(np.zeros(0), np.zeros(0), np.zeros(FRAMES))


def draw_scene(pools: Pools, scene: Scene, rng: Generator) -> tuple[Floats, Targets]:
    """The features and targets of one example of a scene."""
    if scene.pool == "beatless":
        return _beatless(pools, rng)
    line_up = pick(scene.line_ups, rng)
    candidates = [pick(pools[scene.pool], rng) for _ in range(4)]
    recording = next((one for one in candidates if set(line_up[:1]) <= set(one.roles)), candidates[0])
    heard = [role for role in recording.roles if role in line_up] or recording.roles
    has_echo = bool(pools["kit"]) and rng.random() < scene.echo
    changes_tempo = rng.random() < TEMPO_CHANGE_CHANCE * (3.5 if has_echo else 1)
    music, from_the_top = _music(recording, heard, scene, changes_tempo, pools, rng)
    if from_the_top and pools["kit"] and rng.random() < 0.06:
        music = _counted_in(music, pick(pools["kit"], rng), rng)
    longest_wait_s = pick((0, 0, 0, 0, 1.5, 1.5, 1.5, 3, 3, 3 if has_echo else 9), rng)
    start = int(rng.uniform(0.1, 1) * longest_wait_s * FRAME_RATE_HZ)
    stops = rng.random() < (0.22 if has_echo else 0.08)
    music = _placed(music, start, int(rng.integers(FRAMES * 3 // 5, FRAMES)) if stops else FRAMES)
    music = _with_a_rest(music, rng) if rng.random() < 0.07 else music
    loudness = np.where(np.arange(FRAMES) < music.last_frame, music.power.mean(axis=1), -1)
    power = music.power
    if not scene.is_a_band:
        power = stagecraft.through_pedals(power, float(np.median(np.diff(music.beats))), rng)
    earlier = _earlier_song(start, pools[scene.pool], rng)
    power[: len(earlier)] += earlier
    if rng.random() < (0.4 if scene.is_a_band else 0.25):
        power = reverberated(power, rng)
    power = through_a_microphone(power + _surroundings(start, music.last_frame, scene, pools, rng), rng)
    labels = targets(music.beats, music.positions, loudness, recording.compound)
    labels.presence[: len(earlier) // FRAMES_PER_STEP] = UNKNOWN
    if not has_echo:
        return features(power), labels
    power /= power[start : max(music.last_frame, start + 1)].mean() + 1e-9
    entry = start / FRAME_RATE_HZ + (rng.uniform(2, 7) if from_the_top else rng.uniform(0, 4))
    left, expected = own_drums(power, music.beats, music.positions, entry, pick(pools["kit"], rng), rng)
    return features(np.maximum(power + left, 0.02 * power), expected), labels


def draw(pools: Pools, rng: Generator) -> tuple[Floats, Targets]:
    """The features and targets of one example, of any scene for which there is material."""
    scenes = [scene for scene in SCENES.values() if pools[scene.pool]]
    shares = np.array([scene.share for scene in scenes])
    return draw_scene(pools, scenes[rng.choice(len(scenes), p=shares / shares.sum())], rng)
