"""The live driver: devices on one clock around the pipeline."""

from avbeat.live.panel import Panel

__all__ = ["Panel"]
