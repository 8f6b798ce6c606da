"""A drummer that listens and watches."""
