"""Sound as the senses need it: mono, at one rate, in ticks, with its spectra."""
