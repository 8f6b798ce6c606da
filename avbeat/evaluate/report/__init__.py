"""Self-contained HTML pages: one take, an evaluation, or a study."""
