"""What sources and outputs share: the machine's clock, choosing a device by name, and PortAudio."""
