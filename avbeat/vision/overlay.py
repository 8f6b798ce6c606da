"""Draws what the vision branch sees, and each sense's tempo and weight, and the fusion's trace, over a frame."""

import math

import cv2
import numpy as np

from avbeat.events import Beat, Decision, Status
from avbeat.vision.picture import resize_mask
from avbeat.vision.view import Picture, View

# Blue, green, red. Orange against sky blue stays distinct for colour-blind eyes.
_OUT_OF_TIME, _IN_TIME = np.array([0, 120, 235]), np.array([255, 205, 70])
_WHITE, _GREY, _DOWNBEAT = (255, 255, 255), (130, 130, 130), (60, 220, 255)
_DARK_GREY = (70, 70, 70)
_DIMMED = 0.35
_DESIGN_WIDTH, _DESIGN_HEIGHT = 520, 400
"""The sizes below are in pixels of a picture this large."""
_BAR_HEIGHT, _POINT_RADIUS, _LAMP_RADIUS, _LAMP_SPACING, _TEXT_SCALE = 30, 2.6, 7, 19, 0.48
_MARGIN, _COLUMN_WIDTH, _WEIGHT_TOP, _WEIGHT_WIDTH, _WEIGHT_HEIGHT = 10, 112, 23, 90, 4
_TRACE_LINE_HEIGHT, _TRACE_TEXT_SCALE = 16, 0.4
_SENSES = {"audio": "sound", "video": "sight"}
_MOST_LAMPS = 7
_FLASH_S = 0.2


def draw_overlay(
    image: Picture, view: View, status: Status | None, beat: Beat | None, time: float, decision: Decision | None = None
) -> Picture:
    """A new BGR picture: `image` (grey or BGR), dimmed outside the mask, with the points, the tempi and the beat.

    A bar under each sense's tempo shows how much that sense counts, and `decision` is written above.
    `beat` is the last one that has sounded, and `time` is the frame's.
    """
    canvas = np.asarray(cv2.cvtColor(image, cv2.COLOR_GRAY2BGR), np.uint8) if image.ndim == 2 else image.copy()
    height, width = canvas.shape[:2]
    scale = min(width / _DESIGN_WIDTH, height / _DESIGN_HEIGHT)
    if view.mask is not None:
        behind = resize_mask(~view.mask, width, height).view(np.uint8)
        cv2.copyTo(cv2.convertScaleAbs(canvas, alpha=_DIMMED), behind, canvas)
    _draw_points(canvas, view, max(round(_POINT_RADIUS * scale), 1))

    bar = canvas[-max(round(_BAR_HEIGHT * scale), 1) :]
    bar //= 4
    if status:
        tempi = (("sound", status.audio_bpm), ("sight", status.video_bpm), (status.state.value, status.bpm))
        for column, (name, bpm) in enumerate(tempi):
            text = f"{name} {bpm:.0f}" if bpm else f"{name} -"
            _write(bar, text, (_column_left(column, scale), round(17 * scale)), scale, _TEXT_SCALE, is_lit=bool(bpm))
        for column, weight in enumerate((status.audio_weight, status.video_weight)):
            _draw_weight(bar, _column_left(column, scale), weight, scale)
    _draw_lamps(bar, beat, time, scale)
    if decision:
        _draw_trace(canvas[: -len(bar)], decision, scale)
    return canvas


def trace_lines(decision: Decision) -> list[list[tuple[str, bool]]]:
    """From the bottom up, each line's text by column, and whether it is lit."""
    gates = ((decision.audio_snr, decision.audio_passed), (decision.video_snr, decision.video_passed))
    step = f"{decision.reason}, Markov {decision.markov_count}, TD {decision.td_error_bpm:+.1f} BPM"
    verdicts = [
        ("SNR -" if snr is None else f"SNR {snr:.1f} {'passed' if has_passed else 'gated'}", has_passed)
        for snr, has_passed in gates
    ]
    lines = [[*verdicts, (step, True)]]
    if decision.leader:
        lines.append([(": ".join(filter(None, (f"{_SENSES[decision.leader]} leads", decision.handover))), True)])
    return lines


def _draw_trace(above_bar: Picture, decision: Decision, scale: float) -> None:
    lines, line_height = trace_lines(decision), max(round(_TRACE_LINE_HEIGHT * scale), 1)
    strip = above_bar[-len(lines) * line_height :]
    strip //= 4
    for row, line in enumerate(lines if strip.size else ()):
        for column, (text, is_lit) in enumerate(line):
            corner = (_column_left(column, scale), len(strip) - row * line_height - round(3 * scale))
            _write(strip, text, corner, scale, _TRACE_TEXT_SCALE, is_lit=is_lit)


def _write(canvas: Picture, text: str, corner: tuple[int, int], scale: float, size: float, *, is_lit: bool) -> None:
    colour, thickness = _WHITE if is_lit else _GREY, max(round(scale), 1)
    cv2.putText(canvas, text, corner, cv2.FONT_HERSHEY_SIMPLEX, size * scale, colour, thickness, cv2.LINE_AA)


def _column_left(column: int, scale: float) -> int:
    return round((_MARGIN + _COLUMN_WIDTH * column) * scale)


def _draw_weight(bar: Picture, left: int, weight: float, scale: float) -> None:
    top = round(_WEIGHT_TOP * scale)
    gauge = bar[top : top + max(round(_WEIGHT_HEIGHT * scale), 1), left : left + round(_WEIGHT_WIDTH * scale)]
    gauge[:] = _DARK_GREY
    gauge[:, : round(weight * gauge.shape[1])] = _IN_TIME


def _draw_points(canvas: Picture, view: View, radius: int) -> None:
    order = np.argsort(view.agreement)  # Those in time go on top.
    centres = np.round(view.points[order] * canvas.shape[1::-1]).astype(int)
    colours = _OUT_OF_TIME + view.agreement[order, None] * (_IN_TIME - _OUT_OF_TIME)
    for centre, colour in zip(centres.tolist(), colours.tolist(), strict=True):
        cv2.circle(canvas, centre, radius, colour, cv2.FILLED, cv2.LINE_AA)


def _draw_lamps(bar: Picture, beat: Beat | None, time: float, scale: float) -> None:
    """A lamp for each beat of the bar, or a single one when the bar is unknown or long."""
    lamps, lit, glow = 1, 0, 0.0
    if beat and time >= beat.time:
        glow = math.exp(-(time - beat.time) / _FLASH_S)
    if beat and beat.position and beat.beats_per_bar and beat.beats_per_bar <= _MOST_LAMPS:
        lamps, lit = beat.beats_per_bar, beat.position - 1
    radius = max(round(_LAMP_RADIUS * scale), 1)
    for lamp in range(lamps):
        centre = (bar.shape[1] - round((lamps - lamp) * _LAMP_SPACING * scale), len(bar) // 2)
        if beat and lamp == lit:
            colour = [glow * part for part in (_DOWNBEAT if beat.position == 1 else _WHITE)]
            cv2.circle(bar, centre, radius, colour, cv2.FILLED, cv2.LINE_AA)
        cv2.circle(bar, centre, radius, _GREY, 1, cv2.LINE_AA)
