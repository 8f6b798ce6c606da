"""Speed, memory and accuracy. Each is run as `python -m scripts.benchmarks.NAME`."""
