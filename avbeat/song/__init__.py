"""What is known of a song before its first note, how that is learned, and how it is followed."""
