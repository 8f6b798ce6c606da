"""Settings of score following."""

from pathlib import Path
from typing import Literal

from pydantic import Field

from avbeat.settings.section import Section


class ScoreSettings(Section):
    file: Path | None = None
    """The score to follow, as MIDI, MusicXML or a chord chart."""
    method: Literal["filter", "otsuka"] = "filter"
    """A forward filter over position and tempo, or Otsuka's follower."""
    start_bar: int | None = Field(None, ge=0)
    """The bar that the player starts in. Left out, the first note."""
    transpose: int | None = Field(None, ge=-24, le=24)
    """How many semitones above the score the player sounds, as with a capo. Left out, it is found by ear."""
    jump_cost: float = Field(24, ge=5, le=200)
    """How much evidence, in nats, it takes to believe that the player skipped or repeated."""
    min_match: float = Field(0.3, ge=-1, le=1)
    """The follower is lost while sound and score match less well than this for a few seconds. Noise lowers the bar."""
