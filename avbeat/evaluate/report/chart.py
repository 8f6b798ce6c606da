"""Charts as plain data, which the template `chart.html` draws as SVG.

A plotting library would own the axes' geometry, which the pages need: a click on a chart moves the sound to that time,
and a cursor follows the sound across every chart.
"""

import base64
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import cv2
import numpy as np
from numpy.typing import ArrayLike, NDArray

WIDTH = 1000
_TICKS = 6


@dataclass(frozen=True, slots=True)
class Layer:
    """An SVG path. `style` is its CSS class, and `label` its entry in the legend."""

    style: str
    label: str
    path: str


@dataclass
class Chart:
    """`x_range` and `y_range` are in the data's units. A chart with `is_timeline` shows the sound's place."""

    title: str
    x_label: str
    y_label: str
    x_range: tuple[float, float]
    y_range: tuple[float, float]
    height: int = 200
    is_timeline: bool = False
    layers: list[Layer] = field(default_factory=list)
    image: str = ""
    y_names: Sequence[str] = ()

    @property
    def x_ticks(self) -> list[tuple[float, str]]:
        return [(float(self._x(value)), f"{value:g}") for value in _ticks(*self.x_range, 2 * _TICKS)]

    @property
    def y_ticks(self) -> list[tuple[float, str]]:
        ticks = enumerate(self.y_names) if self.y_names else ((v, f"{v:g}") for v in _ticks(*self.y_range, _TICKS))
        return [(float(self._y(value)), name) for value, name in ticks]

    def line(self, style: str, label: str, xs: ArrayLike, ys: ArrayLike) -> None:
        """NaN or None leaves a gap."""
        parts, is_down = [], False
        for x, y in zip(self._x(xs).tolist(), self._y(ys).tolist(), strict=True):
            if math.isfinite(y):
                parts.append(f"{'L' if is_down else 'M'}{x:.1f} {y:.1f}")
            is_down = math.isfinite(y)
        self._add(f"line {style}", label, parts)

    def dots(self, style: str, label: str, xs: ArrayLike, ys: ArrayLike) -> None:
        points = np.column_stack(np.broadcast_arrays(self._x(xs), self._y(ys))).round(1)
        points = np.unique(points[np.isfinite(points[:, 1])], axis=0)
        self._add(f"dots {style}", label, [f"M{x} {y}h0" for x, y in points.tolist()])

    def heat(self, shares: NDArray[np.floating], *, cyclic: bool = False) -> None:
        """A background of (columns, rows) values from 0 to 1, with row 0 at the bottom. NaN is grey."""
        levels = (255 * np.nan_to_num(shares).clip(0, 1)).astype(np.uint8).T[::-1]
        colours = cv2.applyColorMap(levels, cv2.COLORMAP_TWILIGHT if cyclic else cv2.COLORMAP_VIRIDIS)
        colours[np.isnan(shares).T[::-1]] = 128
        self.image = data_uri("image/png", cv2.imencode(".png", colours)[1].tobytes())

    def _add(self, style: str, label: str, parts: list[str]) -> None:
        if parts:
            self.layers.append(Layer(style, label, "".join(parts)))

    def _x(self, values: ArrayLike) -> NDArray[np.float64]:
        low, high = self.x_range
        return WIDTH * (np.asarray(values, float) - low) / max(high - low, 1e-9)

    def _y(self, values: ArrayLike) -> NDArray[np.float64]:
        low, high = self.y_range
        return self.height * (high - np.asarray(values, float).clip(low, high)) / max(high - low, 1e-9)


def data_uri(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def padded_range(values: ArrayLike, margin: float) -> tuple[float, float]:
    known = np.asarray(values, float)
    known = known[np.isfinite(known)]
    return (float(known.min()) - margin, float(known.max()) + margin) if len(known) else (0.0, margin)


def _ticks(low: float, high: float, most: int) -> list[float]:
    rough = max(high - low, 1e-9) / most
    step = next(size for factor in (1, 2, 5, 10) if (size := factor * 10 ** math.floor(math.log10(rough))) >= rough)
    return [round(index * step, 9) for index in range(math.ceil(low / step), math.floor(high / step) + 1)]
