"""A forward filter over the meter and the place in the bar, which moves on once a beat."""

import numpy as np

from avbeat.audio.learned.layout import BAR_CLASSES
from avbeat.audio.learned.spectrogram import Floats

_METERS_BY_EAR = (3, 4)
_IS_DOWNBEAT = np.array([place == 1 for _, place in BAR_CLASSES])
_OTHER_METERS_WEIGHT = 0.25
"""The network hears every meter as 3 or 4, and so is often sure of a downbeat that is none."""
_LOYALTY = 3
"""How many times likelier another count must be to take over."""
_SLIP_CHANCE = 0.004
"""In each beat: that the count has slipped, or the meter changed."""


class BarFilter:
    """Finds 3/4 or 4/4 by ear. For another `meter` it goes by the network's chance of a downbeat alone."""

    def __init__(self, meter: int | None) -> None:
        self.meter = meter
        self._places = [
            (beats, place) for beats in ([meter] if meter else _METERS_BY_EAR) for place in range(1, beats + 1)
        ]
        self._before = [self._places.index((beats, (place - 2) % beats + 1)) for beats, place in self._places]
        self._heard_as = np.array(
            [
                np.array([place == known for known in BAR_CLASSES])
                if place in BAR_CLASSES
                else (_IS_DOWNBEAT if place[1] == 1 else ~_IS_DOWNBEAT / max(place[0] - 1, 3))
                for place in self._places
            ],
            float,
        )
        self._belief = np.full(len(self._places), 1 / len(self._places))
        self._logits = np.zeros(len(BAR_CLASSES))
        self._weight = 1.0 if meter in (None, *_METERS_BY_EAR) else _OTHER_METERS_WEIGHT
        self._steps = 0
        self._likeliest = 0

    def hear(self, logits: Floats) -> None:
        """Take one step's output, which is about the nearest beat."""
        self._logits += logits
        self._steps += 1

    def next_beat(self) -> None:
        """The nearest beat is now the next one."""
        chances = np.exp((self._logits - self._logits.max()) / max(self._steps, 1))
        belief = self._belief * (self._heard_as @ chances + 1e-6) ** self._weight
        self._belief = belief[self._before] / belief.sum() + _SLIP_CHANCE / len(belief)
        counted_on, rival = self._before.index(self._likeliest), int(self._belief.argmax())
        self._likeliest = rival if self._belief[rival] > _LOYALTY * self._belief[counted_on] else counted_on
        self._logits[:], self._steps = 0, 0

    def place(self, beats_later: int) -> tuple[int, int]:
        """The beats per bar, and the place in the bar of the nearest beat or a later one."""
        beats, place = self._places[self._likeliest]
        return beats, (place - 1 + beats_later) % beats + 1
