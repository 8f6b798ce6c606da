"""Fitting and measuring the drummer's ear for styles, and its human touch."""
