"""Where is the beat? The belief over tempo, meter and place in the bar, and its evidence."""
