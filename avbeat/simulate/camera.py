"""The picture of a scene: drawings moved in time with the beat, in colour and depth."""

import math
from functools import lru_cache

import cv2
import numpy as np
from numpy.typing import NDArray

from avbeat.events import Frame
from avbeat.simulate import artwork
from avbeat.simulate.artwork import DESIGN_SIZE, Drawing, Point
from avbeat.simulate.rhythm import Rhythm
from avbeat.simulate.scene import Scene

WALL_MM, DANCER_MM, PLAYER_MM = 4000, 3200, 1500
_NARROWEST_VIEW = 420  # Design units that a portrait picture still shows across.
_STRUM_DEGREES = 21.0
_NOD_UNITS, _COUNTING_NOD_UNITS = 5.0, 16.0
_BOUNCE_UNITS = 1.5
_TAP_DEGREES = 16.0
_DANCE_UNITS, _DANCE_DEGREES = 9.0, 3.0


class Camera:
    """Draws the frame at any time. The hand crosses the strings, and the head and foot are lowest, on the beat."""

    def __init__(self, scene: Scene, rhythm: Rhythm, size: tuple[int, int]) -> None:
        self._scene = scene
        self._rhythm = rhythm
        self._set = _set_for(*size)

    def frame(self, time: float) -> Frame:
        scene, parts = self._scene, self._set
        frame = Frame(time, parts.still_image.copy(), parts.still_depth_mm.copy() if scene.depth else None)
        if scene.mover_bpm:
            turn = 2 * math.pi * time * scene.mover_bpm / 60
            lift = _DANCE_UNITS * (math.cos(turn) - 1)
            parts.paste(frame, parts.dancer, DANCER_MM, lift, _DANCE_DEGREES * math.sin(turn), artwork.DANCER_FEET)

        phase = self._rhythm.phase(time)
        playing = _presence(self._rhythm.played, phase)
        counting = _presence(self._rhythm.counted_in, phase)
        strumming = playing + counting * (scene.count_in == "strums")
        nod_units = _NOD_UNITS * playing + _COUNTING_NOD_UNITS * counting * (scene.count_in == "nods")
        down = (1 + math.cos(2 * math.pi * phase)) / 2
        bounce = _BOUNCE_UNITS * playing * down
        parts.paste(frame, parts.foot, PLAYER_MM - 100, 0, -_TAP_DEGREES * playing * (1 - down), artwork.HEEL)
        parts.paste(frame, parts.torso, PLAYER_MM, bounce)
        parts.paste(frame, parts.head, PLAYER_MM, bounce + nod_units * down, nod_units * down / 2, artwork.NECK)
        swing = _hand_swing(phase, scene.strumming.steps_per_beat)
        parts.paste(frame, parts.forearm, PLAYER_MM - 150, bounce, _STRUM_DEGREES * strumming * swing, artwork.ELBOW)
        return frame


def _presence(beats: NDArray[np.bool_], phase: float) -> float:
    """1 within a quarter of a beat of the marked beats and between them, falling to 0 at half a beat."""
    before = math.floor(phase)
    left, right = (0 <= beat < len(beats) and bool(beats[beat]) for beat in (before, before + 1))
    fraction = phase - before
    nearness = left * (1 - fraction) + right * fraction
    return min(1.0, max(0.0, 4 * nearness - 2))


def _hand_swing(phase: float, steps_per_beat: int) -> float:
    """From -1 (above the strings) to 1. The hand keeps swinging through the strokes that it leaves out."""
    if steps_per_beat == 3:  # Down on the beat, and up on the last triplet.
        return math.sin(2 * math.pi * float(np.interp(phase % 1, (0, 2 / 3, 1), (0, 0.5, 1))))
    return math.sin(math.pi * steps_per_beat * phase)


class _Set:
    """The drawings at one picture size."""

    def __init__(self, width: int, height: int) -> None:
        scale = min(height / DESIGN_SIZE[1], width / _NARROWEST_VIEW)
        left, top = round((DESIGN_SIZE[0] - width / scale) / 2), round((DESIGN_SIZE[1] - height / scale) / 2)
        self._origin = np.array([left, top])
        room = artwork.room(left, top, DESIGN_SIZE[0] - left, DESIGN_SIZE[1] - top, scale)
        self.still_image = np.asarray(cv2.resize(room.pixels[..., :3], (width, height)), np.uint8)
        self.still_depth_mm = np.full((height, width), WALL_MM, np.uint16)
        self.paste(Frame(0, self.still_image, self.still_depth_mm), artwork.legs(scale), PLAYER_MM)
        self.foot, self.torso = artwork.foot(scale), artwork.torso(scale)
        self.head, self.forearm, self.dancer = artwork.head(scale), artwork.forearm(scale), artwork.dancer(scale)

    def paste(
        self, frame: Frame, part: Drawing, depth_mm: int, drop: float = 0, degrees: float = 0, pivot: Point = (0, 0)
    ) -> None:
        """Draw `part` turned clockwise about `pivot` and moved down by `drop`, to a fraction of a pixel."""
        scale = part.pixels_per_unit
        centre = (np.array(pivot) - part.corner) * scale
        move = np.asarray(cv2.getRotationMatrix2D(centre.tolist(), -degrees, 1), np.float64)
        move[:, 2] += (np.array(part.corner) + np.array([0, drop]) - self._origin) * scale
        height, width = part.pixels.shape[:2]
        corners = move @ np.array([[0, width, 0, width], [0, 0, height, height], [1, 1, 1, 1]])
        left, top = np.maximum(corners.min(axis=1), 0).astype(int)
        right, bottom = np.minimum(corners.max(axis=1), frame.image.shape[1::-1]).astype(int)
        if right <= left or bottom <= top:
            return
        move[:, 2] -= (left, top)
        moved = cv2.warpAffine(part.pixels, move, (right - left, bottom - top))
        alpha = cv2.extractChannel(moved, 3)
        region = frame.image[top:bottom, left:right]
        behind = cv2.multiply(region, cv2.cvtColor(cv2.bitwise_not(alpha), cv2.COLOR_GRAY2BGR), scale=1 / 255)
        region[:] = cv2.add(behind, cv2.cvtColor(moved, cv2.COLOR_BGRA2BGR))
        if frame.depth_mm is not None:
            np.copyto(frame.depth_mm[top:bottom, left:right], depth_mm, where=alpha > 127)


_set_for = lru_cache(maxsize=4)(_Set)
