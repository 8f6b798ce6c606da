"""The drawings that the simulated camera sees, in the coordinates of a 640×480 design.

The numbers here are positions and colours (BGR), chosen by eye.
"""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

Point = tuple[float, float]
Colour = tuple[int, int, int]

DESIGN_SIZE = (640, 480)
NECK, ELBOW, HEEL, DANCER_FEET = (300, 158), (205, 268), (352, 446), (530, 392)
_OVERSAMPLING = 2
_SKIN, _SHADED_SKIN, _HAIR = (140, 175, 224), (112, 146, 200), (32, 44, 66)
_SHIRT, _JEANS, _SHOE, _INK = (58, 54, 176), (112, 74, 48), (215, 222, 228), (24, 24, 30)


@dataclass(frozen=True)
class Drawing:
    """A BGRA picture with its colours multiplied by alpha, and the design position of its top left corner."""

    pixels: NDArray[np.uint8]
    corner: Point
    pixels_per_unit: float


class _Pen:
    """Draws in design coordinates on a transparent sheet."""

    def __init__(self, left: int, top: int, right: int, bottom: int, scale: float) -> None:
        self._corner = np.array([left, top])
        self._scale = scale
        self._fine = max(scale, min(_OVERSAMPLING * scale, _OVERSAMPLING), 1)
        self._sheet = np.zeros((round((bottom - top) * self._fine), round((right - left) * self._fine), 4), np.uint8)

    def _at(self, *points: Point) -> NDArray[np.int32]:
        return np.asarray(np.round((np.array(points) - self._corner) * self._fine), np.int32)

    def line(self, colour: Colour, width: float, *points: Point) -> None:
        thickness = max(1, round(width * self._fine))
        cv2.polylines(self._sheet, [self._at(*points)], False, (*colour, 255), thickness, cv2.LINE_AA)

    def shape(self, colour: Colour, *points: Point) -> None:
        cv2.fillPoly(self._sheet, [self._at(*points)], (*colour, 255), cv2.LINE_AA)

    def oval(self, colour: Colour, centre: Point, radii: Point, degrees: float = 0) -> None:
        axes = [round(radius * self._fine) for radius in radii]
        cv2.ellipse(self._sheet, self._at(centre)[0].tolist(), axes, degrees, 0, 360, (*colour, 255), -1, cv2.LINE_AA)

    def plaid(self, colour: Colour, spacing: float) -> None:
        """Weave stripes into everything drawn so far in `colour`."""
        rows, columns = (np.arange(side) / self._fine % spacing < spacing * 0.45 for side in self._sheet.shape[:2])
        shade = (1.15 - 0.42 * rows[:, None]) * (1 - 0.38 * columns[None, :])
        cloth = (self._sheet[..., :3] == colour).all(axis=2)
        self._sheet[cloth, :3] = np.clip(shade[cloth, None] * colour, 0, 255)

    def finish(self, grain: float = 0.05) -> Drawing:
        """Shrink to the picture's scale, and add the grain that gives a tracker something to hold."""
        ratio = self._scale / self._fine
        size = [max(1, round(side * ratio)) for side in self._sheet.shape[1::-1]]
        pixels = cv2.resize(self._sheet, size, interpolation=cv2.INTER_AREA)
        coarse = [round(side / self._fine / 3) for side in self._sheet.shape[:2]]
        speckle = cv2.resize(np.random.default_rng(coarse).normal(1, grain, coarse).astype(np.float32), size)
        pixels[..., :3] = np.clip(pixels[..., :3] * speckle[..., None], 0, 255)
        return Drawing(np.asarray(pixels, np.uint8), (self._corner[0], self._corner[1]), self._scale)


def room(left: int, top: int, right: int, bottom: int, scale: float) -> Drawing:
    """A brick wall, floorboards, a rug, an amplifier and a stool, filling the given part of the design's plane."""
    pen = _Pen(left, top, right, bottom, scale)
    random = np.random.default_rng(0)
    pen.shape((46, 42, 44), (left, top), (right, top), (right, bottom), (left, bottom))
    for row, y in enumerate(range(352, top - 20, -20)):
        for x in range(left - 26 * (row % 2), right, 52):
            shade = random.uniform(0.8, 1.15) * (0.55 + 0.75 * np.exp(-((x - 290) ** 2 + (y - 190) ** 2) / 230**2))
            colour = (round(78 * shade), round(68 * shade), round(66 * shade))
            pen.shape(colour, (x, y), (x + 49, y), (x + 49, y + 17), (x, y + 17))
    pen.shape((48, 72, 104), (left, 370), (right, 370), (right, bottom), (left, bottom))
    for x in range(left, right, 36):
        pen.line((32, 48, 72), 1.5, (x, 370), (320 + (x - 320) * (1 + (bottom - 370) / 160), bottom))
    pen.line((26, 32, 42), 6, (left, 370), (right, 370))
    for colour, radii in (((70, 66, 30), (190, 42)), ((96, 150, 180), (172, 36)), ((84, 80, 36), (166, 34))):
        pen.oval(colour, (305, 438), radii)
    pen.shape(_INK, (28, 290), (138, 290), (138, 396), (28, 396))
    pen.shape((96, 112, 124), (35, 316), (131, 316), (131, 388), (35, 388))
    pen.plaid((96, 112, 124), 6)
    for x in range(44, 126, 15):
        pen.oval((150, 200, 220), (x, 303), (3.5, 3.5))
    for x in range(left // 44 * 44, right, 44):
        sag = 22 + 16 * abs(np.sin(x / 84))
        pen.line(_INK, 1.5, (x, sag), (x + 44, 22 + 16 * abs(np.sin((x + 44) / 84))))
        pen.oval((130, 215, 255), (x, sag + 6), (4, 5.5))
    for hip, foot in ((262, 240), (338, 362), (300, 300)):
        pen.line((30, 46, 70), 8, (hip, 345), (foot, 436))
    return pen.finish(grain=0.025)


def legs(scale: float) -> Drawing:
    pen = _Pen(200, 290, 400, 470, scale)
    pen.line(_JEANS, 40, (280, 322), (250, 362), (254, 426))
    pen.line(_JEANS, 40, (322, 322), (356, 360), (352, 426))
    pen.line(_SHOE, 18, (256, 448), (226, 452))
    pen.line(_INK, 3, (264, 458), (218, 461))
    return pen.finish(grain=0.12)


def foot(scale: float) -> Drawing:
    pen = _Pen(330, 425, 410, 470, scale)
    pen.line(_SHOE, 18, (350, 448), (386, 452))
    pen.line(_INK, 3, (342, 458), (394, 461))
    for x in (360, 368, 376):
        pen.line(_INK, 2, (x, 443), (x - 2, 450))
    return pen.finish()


def torso(scale: float) -> Drawing:
    """The trunk, the fretting arm and the guitar."""
    pen = _Pen(170, 135, 520, 370, scale)
    pen.line(_SHADED_SKIN, 24, (300, 150), (300, 170))
    pen.shape(_SHIRT, (250, 172), (284, 162), (300, 182), (316, 162), (350, 172), (346, 322), (254, 322))
    pen.line(_SHIRT, 32, (346, 186), (384, 268), (420, 254))
    pen.line(_SHIRT, 32, (254, 186), (214, 224), ELBOW)
    pen.plaid(_SHIRT, 14)
    pen.oval(_SKIN, (432, 243), (14, 15))
    for colour, inset in (((26, 48, 92), 0), ((60, 132, 204), 3), ((92, 176, 232), 10)):
        pen.oval(colour, (254, 300), (58 - inset, 60 - inset), -20)
        pen.oval(colour, (316, 278), (44 - inset, 46 - inset), -20)
    pen.oval((40, 70, 120), (304, 282), (21, 21))
    pen.oval(_INK, (304, 282), (17, 17))
    pen.line((30, 44, 70), 9, (238, 288), (250, 320))
    pen.shape((34, 50, 78), (320, 267), (468, 217), (473, 231), (326, 285))
    pen.shape((44, 84, 140), (466, 215), (502, 200), (509, 221), (474, 233))
    for fret in range(12):
        x = 464 - 280 * (1 - 2 ** (-fret / 12))
        y = 218 + (464 - x) * 0.34
        pen.line((170, 180, 186), 1, (x, y), (x + 5, y + 15))
    for string in range(-2, 3):
        pen.line((190, 210, 220), 0.5, (244 + string, 304 + 4 * string), (470 + string, 224 + 2.5 * string))
    for x, y in ((476, 207), (487, 202), (498, 197), (484, 234), (495, 230), (506, 226)):
        pen.oval(_SHOE, (x, y), (2.5, 2.5))
    for x in (421, 429, 437):
        pen.line(_SKIN, 6, (x + 4, 248), (x, 234 - (x - 421) / 3))
    return pen.finish()


def head(scale: float) -> Drawing:
    pen = _Pen(250, 65, 350, 175, scale)
    pen.oval(_HAIR, (300, 110), (37, 36))
    pen.oval(_SKIN, (300, 124), (30, 36))
    pen.oval(_HAIR, (292, 94), (29, 14), -14)
    pen.oval(_HAIR, (321, 99), (15, 9), 50)
    for x in (288, 312):
        pen.oval(_INK, (x, 123), (3, 3.5))
        pen.line(_HAIR, 2, (x - 6, 115), (x, 113), (x + 6, 115))
    pen.line(_SHADED_SKIN, 2, (300, 126), (297, 136), (302, 137))
    pen.line((70, 70, 150), 2.5, (290, 144), (296, 148), (304, 148), (310, 144))
    return pen.finish()


def forearm(scale: float) -> Drawing:
    """The strumming arm, with the hand on the strings."""
    pen = _Pen(180, 240, 315, 315, scale)
    pen.line(_SKIN, 19, (240, 276), (274, 284))
    pen.line(_SHIRT, 30, ELBOW, (240, 276))
    pen.plaid(_SHIRT, 12)
    pen.line(_INK, 5, (265, 273), (261, 290))
    pen.oval(_SHADED_SKIN, (284, 287), (17, 14), 14)
    pen.oval(_SKIN, (283, 286), (15, 12), 14)
    for y in (281, 287, 293):
        pen.line((84, 110, 160), 1.5, (286, y), (297, y + 3))
    return pen.finish(grain=0.08)


def dancer(scale: float) -> Drawing:
    pen = _Pen(455, 110, 605, 405, scale)
    jumper = (150, 170, 70)
    for side in (-1, 1):
        pen.line((60, 52, 50), 22, (530 + 13 * side, 285), (530 + 22 * side, 382))
        pen.line(_SHOE, 11, (530 + 20 * side, 391), (530 + 36 * side, 393))
        pen.line(jumper, 18, (530 + 26 * side, 200), (530 + 58 * side, 192), (530 + 56 * side, 156))
        pen.oval((84, 116, 164), (530 + 56 * side, 141), (9, 10))
    pen.shape(jumper, (498, 190), (562, 190), (558, 290), (502, 290))
    pen.plaid(jumper, 13)
    pen.oval(_INK, (530, 153), (28, 27))
    pen.oval((84, 116, 164), (530, 166), (19, 23))
    for x in (523, 537):
        pen.oval(_INK, (x, 164), (2, 2.5))
    pen.line(_SHOE, 2.5, (524, 176), (530, 179), (536, 176))
    return pen.finish(grain=0.08)
