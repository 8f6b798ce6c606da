"""Strumming patterns.

Berman's experiment 3 (2012, section 5.2.3) uses eight patterns from Itohara. Patterns "1" to "8" stand in for them and
are not transcriptions: two on the beat, one in triplets, and five that leave more and more beats unplayed.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Pattern:
    """One bar, a word per beat: "D" strums down, "U" up, "x" is a muted stroke and "." misses the strings."""

    strokes: str

    @property
    def beats(self) -> list[str]:
        return self.strokes.split()

    @property
    def steps_per_beat(self) -> int:
        return len(self.beats[0])


PATTERNS = {
    "1": Pattern("D. D. D. D."),
    "2": Pattern("D. x. D. x."),
    "3": Pattern("D.U D.U D.U D.U"),
    "4": Pattern("D. DU .U DU"),
    "5": Pattern("D. xU .U xU"),
    "6": Pattern("DU .U .U DU"),
    "7": Pattern("D... D..U .UD. D.DU"),
    "8": Pattern("D..U ..D. .U.U x.DU"),
    "eighths": Pattern("DU DU DU DU"),
    "folk": Pattern("D. DU D. DU"),
    "waltz": Pattern("D. DU DU"),
}
