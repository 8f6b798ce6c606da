"""Sound and video files, read as timestamped blocks and frames."""
