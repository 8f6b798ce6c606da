"""Files and devices that the drummer plays into."""
