"""The rules of Berman's thesis, exactly as written, for the preset `avisarme`."""
