"""Settings of Berman's comb listener."""

from pydantic import Field

from avbeat.settings.section import Section


class CombSettings(Section):
    window_s: float = Field(2.5, ge=2.1, le=10)
    """Length of sound behind each reading."""
    interval_s: float = Field(0.5, ge=0.1, le=2.5)
    """Time between readings."""
