"""Settings of score following."""

from pathlib import Path

from avbeat.settings.section import Section


class ScoreSettings(Section):
    file: Path | None = None
    """The score to follow, as MIDI or MusicXML."""
