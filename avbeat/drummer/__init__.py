"""The drummer: turns beats into strikes, and strikes into sound."""

from avbeat.drummer.drummer import Drummer

__all__ = ["Drummer"]
