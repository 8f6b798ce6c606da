"""Every threshold, in one typed tree. Presets are TOML files in `presets/`."""

from avbeat.settings.loading import changed, load_settings, save_settings
from avbeat.settings.tree import Settings

__all__ = ["Settings", "changed", "load_settings", "save_settings"]
