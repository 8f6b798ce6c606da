"""The name under which tests/test_kernels.py warms vision up."""

from avbeat.live.vision_thread import warm_up_vision as rehearse

__all__ = ["rehearse"]
