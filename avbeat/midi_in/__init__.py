"""A MIDI instrument or file in place of the microphone."""
