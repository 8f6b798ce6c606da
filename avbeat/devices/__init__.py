"""What sources and outputs share: the machine's clock, choosing a device by name, PortAudio and RtMidi."""
