"""Draws training examples. Stems, rooms and noise are mixed as band power, which is far cheaper than mixing sound."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from avbeat.audio.spectrogram import BANDS, FRAME_RATE_HZ, Floats
from avbeat.listeners.learned.inputs import Inputs
from avbeat.listeners.learned.layout import FRAMES_PER_STEP

from . import excerpts, stage_effects
from .echo import own_drums
from .features import features
from .material import POWER_OF_CODE, UNKNOWN, Recording
from .pools import Pools, looped
from .song import pick
from .stage_effects import equaliser, gain, hiss, reverberated, shifted, through_a_microphone
from .targets import AUDIBLE_POWER, Excerpt, Targets, no_music, targets

FRAMES = 24 * FRAME_RATE_HZ
TEMPO_CHANGE_CHANCE, RESTART_CHANCE, REST_CHANCE, COUNT_IN_CHANCE = 0.1, 0.09, 0.06, 0.05
WANDER_CHANCE = 0.5
STRETCHED_BPM = (50, 215)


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


DRUMLESS_LINE_UPS = (("bass", "chords", "voice", "rest"), ("chords", "rest"), ("bass", "chords"))
SEPARATED_LINE_UPS = (("bass", "chords"), ("bass", "chords"), ("chords",), ("bass",))
SCENES = {
    "guitar": Scene(19, "rendered", (("chords",),), from_the_top=0.6, echo=0.36),
    "singer": Scene(10, "sung", (("chords", "voice"),), from_the_top=0.5, echo=0.36),
    "bass": Scene(16, "rendered", (("bass",),), from_the_top=0.6, echo=0.36),
    "drumless": Scene(6, "band", DRUMLESS_LINE_UPS, from_the_top=0.6, echo=0.36),
    "band": Scene(7, "band", (("drums", "bass", "chords", "voice", "rest"),), from_the_top=0.25, is_a_band=True),
    "real": Scene(9, "real", stretch=0.15, is_a_band=True),
    "popular": Scene(11, "popular", stretch=0.15, echo=0.06, is_a_band=True),
    "separated": Scene(6, "separated", SEPARATED_LINE_UPS, stretch=0.15, from_the_top=0.4, echo=0.2),
    "model-labelled": Scene(8, "model-labelled", stretch=0.15, from_the_top=0.4, echo=0.36),
    "pulse": Scene(2.5, "pulse", stretch=0.0, from_the_top=0.3),
    "beatless": Scene(5.5, "beatless"),
}


class Example(NamedTuple):
    """`power` is what the microphone hears, and `music` the player's part in it, if there is one."""

    inputs: Inputs
    targets: Targets
    power: Floats
    music: Excerpt | None = None


def _mixed(recording: Recording, rows: slice, heard: list[str], pools: Pools, rng: Generator) -> Floats:
    stems = dict(zip(recording.roles, recording.codes[:, rows], strict=True))
    power = sum(
        POWER_OF_CODE.take(stems[role]) * (equaliser(3, rng) * gain(-6, 3 + 3 * (role == "voice"), rng))
        for role in heard
    )
    assert isinstance(power, np.ndarray)
    if (others := [role for role in stems if role not in heard]) and rng.random() < 0.25:  # bleed
        power += POWER_OF_CODE.take(stems[pick(others, rng)]) * (equaliser(6, rng) * gain(-48, -22, rng))
    elif others and pools["band"] and rng.random() < 0.05:  # bleed that is out of time
        power += looped(pick(pools["band"], rng), 0, len(power), rng) * gain(-50, -28, rng)
    return power


def _music(
    recording: Recording, heard: list[str], scene: Scene, frames: int, has_echo: bool, pools: Pools, rng: Generator
) -> tuple[Excerpt, bool]:
    """At most so many `frames` of the stems that are `heard`, and whether they start from the top."""
    limits = np.log(np.array(STRETCHED_BPM) * np.median(np.diff(recording.beats)) / 60)
    log_speed = np.clip(np.clip(rng.triangular(-1, 0, 1) * scene.stretch, *limits), -scene.stretch, scene.stretch)
    speeds = np.full(frames, np.exp(log_speed))
    if rng.random() < WANDER_CHANCE * (0.5 if scene.is_a_band else 1) and scene.stretch:
        speeds *= stage_effects.tempo_wander(frames, rng)
    if rng.random() < TEMPO_CHANGE_CHANCE * (3.5 if has_echo else 1):
        speeds *= stage_effects.tempo_change(frames, rng)
    usable = recording.codes.shape[1]
    if not recording.rings_out:
        usable = min(usable, int(recording.beats[-1] * FRAME_RATE_HZ))
    needed = min(int(speeds.sum()) + 2, usable)
    from_the_top = rng.random() < scene.from_the_top
    first = excerpts.first_frame(recording, usable - needed, from_the_top, rng)
    if recording.rings_out and needed < usable and rng.random() < 0.45:
        first, from_the_top = usable - int(needed * rng.uniform(0.7, 1)), False
    power = _mixed(recording, slice(first, min(first + needed, usable)), heard, pools, rng)
    if recording.rings_out and rng.random() < 0.6:  # The last chord, or what is left of it once damped, hangs on.
        fading = rng.uniform(0.97, 1) ** np.arange(max(needed - len(power), 0), dtype=np.float32)[:, None]
        power = np.concatenate([power, power[-20:].mean(axis=0) * fading * gain(-30, 0, rng)])
    reach = 5 if scene.stretch > 0.1 else 2
    power = shifted(power, int(rng.integers(-reach, reach + 1)))
    music = excerpts.at_speeds(recording, heard, first, power, speeds)
    if from_the_top and pools["kit"] and rng.random() < COUNT_IN_CHANCE:
        return excerpts.counted_in(music, pick(pools["kit"], rng), rng), True
    if from_the_top and music.beats[0] < 1 and rng.random() < RESTART_CHANCE / scene.from_the_top:
        again = excerpts.at_speeds(recording, heard, first, power, speeds * rng.lognormal(0, 0.025))
        stop, gap = (int(rng.uniform(*seconds) * FRAME_RATE_HZ) for seconds in ((4, 14), (0.5, 3.5)))
        music = excerpts.followed_by(music, min(stop, len(music.power)), gap, again, rng)
    return music, from_the_top


def _surroundings(music: Excerpt, scene: Scene, pools: Pools, rng: Generator) -> tuple[Floats, np.ndarray]:
    """The noise under the music, and what is heard before and after it; and for `no_music`, where that is."""
    frames, audible = len(music.power), np.flatnonzero(music.power.mean(axis=1) > 10 * AUDIBLE_POWER)
    start, stop = (audible[0], audible[-1]) if len(audible) else (0, 0)
    power, other = hiss(frames, rng) * (gain(-48, -26, rng) if rng.random() < 0.7 else 1e-9), np.zeros(frames)
    if rng.random() < (0.6 if scene.is_a_band else 0.2):
        loud = rng.random() < (0.7 if scene.is_a_band else 0.25)
        level = gain(-8, 8 if scene.is_a_band else 0, rng) if loud else gain(-40, -8, rng)
        power += pools.noise(frames, rng, may_pulse=stop == frames - 1 and not start) * level
        other[:] = UNKNOWN
    for gap in (slice(start - min(start, int(rng.integers(60)))), slice(stop + int(rng.integers(40)), None)):
        if len(other[gap]) > 2 * FRAME_RATE_HZ and rng.random() < 0.65:
            sound, is_other = pools.no_music(len(other[gap]), rng)
            power[gap] += sound * gain(-15, 4, rng)
            other[gap] = is_other
    return power, other


def _earlier_song(start: int, songs: list[Recording], rng: Generator) -> Floats:
    """Now and then the end of another song, which stops a second or more before `start`. It may have no frames."""
    frames = start - int(rng.uniform(1, 3) * FRAME_RATE_HZ)
    if frames < 2 * FRAME_RATE_HZ or rng.random() < 0.65:
        return np.zeros((0, BANDS), np.float32)
    return looped(pick(songs, rng), 0, frames, rng) * equaliser(3, rng) * gain(-4, 4, rng)


def _beatless(frames: int, pools: Pools, rng: Generator) -> Example:
    power, is_other = pools.no_music(frames, rng)
    other, start = np.full(frames, is_other), rng.integers(frames // 4) * (rng.random() < 0.3)
    power[:start] = other[:start] = 0
    power = (reverberated(power, rng) if rng.random() < 0.4 else power) + hiss(frames, rng) * gain(-60, -20, rng)
    power = through_a_microphone(power, rng)
    return Example(features(power), no_music(other), power)


def perform_scene(recording: Recording, scene: Scene, frames: int, pools: Pools, rng: Generator) -> Example:
    """One performance of a recording, with all that goes on around it."""
    line_up = pick(scene.line_ups, rng)
    heard = [role for role in recording.roles if role in line_up] or recording.roles
    has_echo = bool(pools["kit"]) and rng.random() < scene.echo
    music, from_the_top = _music(recording, heard, scene, frames, has_echo, pools, rng)
    music = excerpts.with_a_rest(music, rng) if rng.random() < REST_CHANCE else music
    longest_wait_s = pick((0, 0, 0, 1.5, 1.5, 1.5, 3, 3, 3, 12), rng) if from_the_top or rng.random() < 0.3 else 0
    start = int(rng.uniform(0.1, 1) * longest_wait_s * FRAME_RATE_HZ)
    music = excerpts.placed(music, start, frames)
    if rng.random() < (0.22 if has_echo else 0.1):
        music = excerpts.damped(music, int(rng.integers(max(frames - FRAMES // 3, start), frames)), frames, rng)
    power = music.power.copy()
    if not scene.is_a_band:
        power = stage_effects.through_pedals(power, float(np.median(np.diff(music.beats))), rng)
    earlier = _earlier_song(start, pools[scene.pool], rng)
    power[: len(earlier)] += earlier
    if rng.random() < (0.4 if scene.is_a_band else 0.25):
        power = reverberated(power, rng)
    noise, other = _surroundings(music, scene, pools, rng)
    power = through_a_microphone(power + noise, rng)
    labels, unknown = targets(music, other, recording.compound, recording.swung), len(earlier) // FRAMES_PER_STEP
    for values in (labels.presence, labels.note, labels.first_note):
        values[: unknown + 20 * bool(unknown)] = UNKNOWN
    labels.kinds[: unknown + 20 * bool(unknown)] = True
    if not has_echo:
        return Example(features(power), labels, power, music)
    power /= power[start : start + FRAMES // 2].mean() + 1e-9
    entry = max(music.beats[0], start / FRAME_RATE_HZ) + (rng.uniform(2, 7) if from_the_top else rng.uniform(0, 4))
    left, expected = own_drums(power, music.beats, music.positions, entry, pick(pools["kit"], rng), rng)
    return Example(features(np.maximum(power + left, 0.02 * power), expected), labels, power, music)


def draw_scene(pools: Pools, scene: Scene, rng: Generator) -> Example:
    """One example of a scene."""
    if scene.pool == "beatless":
        return _beatless(FRAMES, pools, rng)
    candidates = [pick(pools[scene.pool], rng) for _ in range(4)]
    recording = next((one for one in candidates if set(scene.line_ups[0][:1]) <= set(one.roles)), candidates[0])
    return perform_scene(recording, scene, FRAMES, pools, rng)


def draw(pools: Pools, rng: Generator) -> Example:
    """One example, of any scene for which there is material."""
    scenes = [scene for scene in SCENES.values() if pools[scene.pool]]
    shares = np.array([scene.share for scene in scenes])
    return draw_scene(pools, scenes[rng.choice(len(scenes), p=shares / shares.sum())], rng)
