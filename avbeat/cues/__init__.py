"""What the player tells the drummer without playing: taps, and an audible count-in."""
