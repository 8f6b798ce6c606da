"""Telling where the sound has been heard before: in a rehearsal, or earlier in the same song."""
