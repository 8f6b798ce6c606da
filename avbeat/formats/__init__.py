"""The files that musicians bring: scores, charts, styles, set lists and beats."""
