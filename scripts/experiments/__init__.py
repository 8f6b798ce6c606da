"""The papers' experiments, and ours. Each is run as `python -m scripts.experiments.NAME`."""
