"""The listeners, each of which hears the beat in the shared features."""
