"""Files and devices that feed the pipeline."""
