"""The settings that the page can change during a performance."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from avbeat.files import read_toml
from avbeat.settings import Settings, save_settings
from avbeat.settings.loading import FORMAT_VERSION, flattened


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
            "lowest": min(self.lowest, value),
            "highest": max(self.highest, value),
            "help": type(getattr(settings, section)).model_fields[name].description,
        }


SLIDERS = (
    Slider("drummer.volume", "Volume", 0, 2, 0.05),
    Slider("clock.follow", "Follow the player", 0, 1, 0.05),
    Slider("fusion.min_audio_confidence", "Sound gate: confidence", 0, 1, 0.01),
    Slider("fusion.min_audio_snr", "Sound gate: comb SNR", 0, 6, 0.1),
    Slider("fusion.min_video_confidence", "Picture gate", 0, 1, 0.01),
    Slider("fusion.agree_bpm", "Senses agree within, BPM", 0, 15, 0.5),
    Slider("fusion.average_bpm", "Average them within, BPM", 0, 30, 0.5),
    Slider("fusion.near_estimate_bpm", "Outlier beyond, BPM", 1, 40, 0.5),
    Slider("fusion.switch_risk", "Risk of a wrong switch", 0.001, 0.1, 0.001),
    Slider("fusion.alpha", "Learning rate", 0.01, 1, 0.01),
)


def slider_values(settings: Settings) -> dict[str, float]:
    return {slider.key: slider.value(settings) for slider in SLIDERS}


def save_sliders(path: Path, values: dict[str, float]) -> None:
    """Write a file for `--config`. Other settings that it already holds are kept."""
    earlier = read_toml(path, newest_version=FORMAT_VERSION) if path.exists() else {}
    save_settings(path, dict(flattened(earlier)) | values, comment="The stage page's sliders. Load them with --config.")
