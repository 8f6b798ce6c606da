"""The audio branch: sound in, readings of the beat out."""
