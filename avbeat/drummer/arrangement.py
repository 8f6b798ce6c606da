"""The old home of these names, until replay/finished.py imports them from the new one."""

from avbeat.drummer.hindsight import arrange, programmes

__all__ = ["arrange", "programmes"]
