"""Charts as plain data, which the template `chart.svg` draws as SVG.

A plotting library would own the axes' geometry, which the pages need: a click on a chart moves the sound to that time,
and a cursor follows the sound across every chart.
"""

import base64
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import ArrayLike, NDArray

WIDTH = 1000
BLACK, BLUE, ORANGE, GREEN, RED, GREY = "#1c2026", "#0969da", "#c26a00", "#1a7f37", "#d1242f", "#8c959f"
SERIES_COLOURS = (BLUE, ORANGE, GREEN, RED, "#8250df", "#1b7c83", BLACK, GREY)

_TICKS = 6
_LETTER_WIDTH, _LINE_HEIGHT = 7, 18
_LEAST_MARGIN = 72
_LONGEST_LABEL = 60
_LONGEST_FILE_NAME = 100


class Layer(NamedTuple):
    """An SVG path. `label` is its entry in the legend."""

    colour: str
    label: str
    path: str
    width: float
    is_round: bool = True


class Caption(NamedTuple):
    x: float
    y: float
    text: str
    colour: str


@dataclass
class Chart:
    """`x_range` and `y_range` are in the data's units. A chart with `is_timeline` shows the sound's place.

    `x_names` replaces the ticks of its axis by names at the given values, and `y_names` by one for each of 0, 1, 2, ….
    """

    title: str
    x_label: str
    y_label: str
    x_range: tuple[float, float]
    y_range: tuple[float, float]
    height: int = 200
    is_timeline: bool = False
    x_names: Mapping[float, str] = field(default_factory=dict)
    y_names: Sequence[str] = ()
    layers: list[Layer] = field(default_factory=list)
    captions: list[Caption] = field(default_factory=list)
    image: str = ""

    @property
    def file_name(self) -> str:
        return re.sub(r"[^\w.+-]+", "-", self.title).strip("-.")[:_LONGEST_FILE_NAME] + ".svg"

    @property
    def x_ticks(self) -> Iterator[tuple[float, str]]:
        """A name that would run into the one before it is left out."""
        names = self.x_names or {value: f"{value:g}" for value in _ticks(*self.x_range, 2 * _TICKS)}
        taken_to = -math.inf
        for value, name in sorted(names.items()):
            x, half = round(float(self._x(value)), 1), _LETTER_WIDTH * (len(name) + 1) / 2
            has_room = x - half >= taken_to
            taken_to = x + half if has_room else taken_to
            yield x, name * has_room

    @property
    def y_ticks(self) -> list[tuple[float, str]]:
        ticks = enumerate(self.y_names) if self.y_names else ((v, f"{v:g}") for v in _ticks(*self.y_range, _TICKS))
        return [(round(float(self._y(value)), 1), _shortened(name)) for value, name in ticks]

    @property
    def left(self) -> int:
        """The width of the margin that holds the names of the rows. Timelines share one, so that they line up."""
        longest = max((len(name) for _, name in self.y_ticks), default=0)
        return _LEAST_MARGIN + 30 if self.is_timeline else max(_LEAST_MARGIN, _LETTER_WIDTH * longest + 36)

    @property
    def legend(self) -> list[Caption]:
        """In as many lines as it needs, with `y` counted down from the title."""
        entries, x, y = [], 0, _LINE_HEIGHT
        for layer in (layer for layer in self.layers if layer.label):
            text = f"● {_shortened(layer.label)}"
            width = _LETTER_WIDTH * (len(text) + 2)
            x, y = (0, y + _LINE_HEIGHT) if x + width > WIDTH else (x, y)
            entries.append(Caption(x, y, text, layer.colour))
            x += width
        return entries

    def line(self, colour: str, label: str, xs: ArrayLike, ys: ArrayLike) -> None:
        """NaN or None leaves a gap."""
        parts, is_down = [], False
        for x, y in self._points(xs, ys).tolist():
            if math.isfinite(y):
                parts.append(f"{'L' if is_down else 'M'}{x} {y}")
            is_down = math.isfinite(y)
        self._add(Layer(colour, label, "".join(parts), 1.6))

    def dots(self, colour: str, label: str, xs: ArrayLike, ys: ArrayLike, *, size: float = 6) -> None:
        points = self._points(xs, ys)
        points = np.unique(points[np.isfinite(points[:, 1])], axis=0)
        self._add(Layer(colour, label, "".join(f"M{x} {y}h0.01" for x, y in points.tolist()), size))

    def intervals(self, colour: str, xs: ArrayLike, lows: ArrayLike, highs: ArrayLike) -> None:
        """Error bars."""
        ends = np.column_stack((self._points(xs, lows), self._y(highs).round(1)))
        known = ends[np.isfinite(ends).all(axis=1)].tolist()
        self._add(Layer(colour, "", "".join(f"M{x} {low}h-3h6h-3V{high}h-3h6" for x, low, high in known), 1))

    def bands(self, colour: str, spans: Sequence[tuple[float, float]], row: float) -> None:
        """A thick line along `row`, from the start to the end of each span."""
        y = float(self._y(row))
        path = "".join(f"M{self._x(start):.1f} {y:.1f}H{self._x(end):.1f}" for start, end in spans)
        self._add(Layer(colour, "", path, 14, is_round=False))

    def caption(self, colour: str, x: float, y: float, lines: Sequence[str]) -> None:
        """Text that is centred on a point."""
        top = float(self._y(y)) + 4 - 7 * (len(lines) - 1)
        self.captions += [Caption(float(self._x(x)), top + 14 * n, text, colour) for n, text in enumerate(lines)]

    def heat(self, shares: NDArray[np.floating], *, cyclic: bool = False) -> None:
        """A background of (columns, rows) values from 0 to 1, with row 0 at the bottom. NaN is grey."""
        self.image = data_uri("image/png", cv2.imencode(".png", _colours(shares.T[::-1], cyclic))[1].tobytes())

    def cells(self, shares: NDArray[np.floating]) -> None:
        """As `heat`, but drawn as shapes, which stay sharp in any viewer."""
        width, height = WIDTH / shares.shape[0], self.height / shares.shape[1]
        colours = _colours(shares, cyclic=False)
        for column, row in np.ndindex(shares.shape):
            path = f"M{column * width:.1f} {self.height - (row + 0.5) * height:.1f}h{width:.1f}"
            self._add(Layer(f"#{colours[column, row, ::-1].tobytes().hex()}", "", path, height, is_round=False))

    def _add(self, layer: Layer) -> None:
        if layer.path:
            self.layers.append(layer)

    def _points(self, xs: ArrayLike, ys: ArrayLike) -> NDArray[np.float64]:
        return np.column_stack(np.broadcast_arrays(self._x(xs), self._y(ys))).round(1)

    def _x(self, values: ArrayLike) -> NDArray[np.float64]:
        low, high = self.x_range
        return WIDTH * (np.asarray(values, float) - low) / (high - low or 1)

    def _y(self, values: ArrayLike) -> NDArray[np.float64]:
        low, high = self.y_range
        return self.height * (high - np.asarray(values, float).clip(low, high)) / (high - low or 1)


def data_uri(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def padded_range(values: ArrayLike, margin: float) -> tuple[float, float]:
    known = np.asarray(values, float)
    known = known[np.isfinite(known)]
    return (float(known.min()) - margin, float(known.max()) + margin) if len(known) else (0.0, margin)


def with_margins(values: ArrayLike) -> tuple[float, float]:
    """A range with a little room at each end, whatever the scale of the values."""
    low, high = padded_range(values, 0)
    return padded_range(values, 0.06 * (high - low) or 1)


def _colours(shares: NDArray[np.floating], cyclic: bool) -> NDArray[np.uint8]:
    """Blue, green and red for each share."""
    levels = (255 * np.nan_to_num(shares).clip(0, 1)).astype(np.uint8)
    colours = cv2.applyColorMap(levels, cv2.COLORMAP_TWILIGHT if cyclic else cv2.COLORMAP_VIRIDIS)
    colours[np.isnan(shares)] = 128
    return np.asarray(colours, np.uint8)


def _shortened(name: str) -> str:
    return name if len(name) <= _LONGEST_LABEL else f"…{name[-_LONGEST_LABEL:]}"


def _ticks(low: float, high: float, most: int) -> list[float]:
    rough = max(high - low, 1e-9) / most
    step = next(size for factor in (1, 2, 5, 10) if (size := factor * 10 ** math.floor(math.log10(rough))) >= rough)
    return [round(index * step, 9) for index in range(math.ceil(low / step), math.floor(high / step) + 1)]
