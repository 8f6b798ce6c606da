"""Scoring against labels, tuning, reports, and the workers that share these jobs out."""
