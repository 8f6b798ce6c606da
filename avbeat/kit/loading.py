"""The kit that the settings name."""

from avbeat.kit.folder import load_kit

__all__ = ["load_kit"]
