"""Self-contained HTML pages: one take, an evaluation, a sweep or a study."""
