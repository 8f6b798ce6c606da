"""The settings that the page can change during a performance."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from avbeat.devices.keyboard import LOUDEST
from avbeat.files import read_toml
from avbeat.settings import Settings, save_settings
from avbeat.settings.loading import FORMAT_VERSION, flattened
from avbeat.settings.thresholds import thresholds_in_use


@dataclass(frozen=True)
class Slider:
    """`lowest` and `highest` bound the part of the setting's range that is useful on stage."""

    key: str
    label: str
    lowest: float
    highest: float
    step: float

    def value(self, settings: Settings) -> float:
        section, name = self.key.split(".")
        return float(getattr(getattr(settings, section), name))

    def described(self, settings: Settings) -> dict[str, Any]:
        """For the page, with the setting's manual entry and a range that includes its present value."""
        section, name = self.key.split(".")
        value = self.value(settings)
        return asdict(self) | {
            "value": value,
            "lowest": min(self.lowest, value),
            "highest": max(self.highest, value),
            "help": type(getattr(settings, section)).model_fields[name].description,
        }


VOLUME = Slider("drummer.volume", "Volume", 0, LOUDEST, 0.05)
BUSY = Slider("drummer.busy", "From simple to busy", 0, 1, 0.05)
SLIDERS = (
    VOLUME,
    BUSY,
    Slider("clock.follow", "Follow the player", 0, 1, 0.05),
    Slider("clock.start_confidence", "Sure enough to keep time", 0, 1, 0.01),
    Slider("clock.commit_confidence", "Sure enough for the whole kit", 0.5, 1, 0.01),
    Slider("clock.latest_commit_s", "Whole kit at the latest, seconds", 0, 30, 0.5),
    Slider("clock.coast_beats", "Play on without a beat, beats", 0, 16, 1),
    Slider("belief.tempo_drift", "Expected drift of the tempo", 0.001, 0.06, 0.001),
    Slider("fusion.min_audio_confidence", "Sound gate: confidence", 0, 1, 0.01),
    Slider("fusion.min_audio_snr", "Sound gate: SNR", 0, 6, 0.1),
    Slider("fusion.min_video_confidence", "Picture gate", 0, 1, 0.01),
    Slider("fusion.agree_bpm", "Senses agree within, BPM", 0, 15, 0.5),
    Slider("fusion.average_bpm", "Average them within, BPM", 0, 30, 0.5),
    Slider("fusion.near_estimate_bpm", "Outlier beyond, BPM", 1, 40, 0.5),
    Slider("fusion.switch_risk", "Risk of a wrong switch", 0.001, 0.1, 0.001),
    Slider("fusion.alpha", "Learning rate", 0.01, 1, 0.01),
)
SLIDER_KEYS = frozenset(slider.key for slider in SLIDERS)


def sliders_for(settings: Settings, *, has_picture: bool) -> tuple[Slider, ...]:
    """The drummer's own, and the thresholds that change the result with these settings."""
    in_use = thresholds_in_use(settings, has_picture=has_picture)
    return (VOLUME, BUSY, *(slider for slider in SLIDERS if slider.key in in_use))


def slider_values(sliders: Iterable[Slider], settings: Settings) -> dict[str, float]:
    return {slider.key: slider.value(settings) for slider in sliders}


def save_sliders(path: Path, values: dict[str, float]) -> None:
    """Write a settings file. Other settings that it already holds are kept."""
    earlier = read_toml(path, newest_version=FORMAT_VERSION) if path.exists() else {}
    save_settings(path, dict(flattened(earlier)) | values, comment="The stage page's sliders, used by avbeat play.")
