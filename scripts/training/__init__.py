"""Training of the learned listener. `recipe` runs `prepare`, `train`, `label` and `validate` in turn."""
