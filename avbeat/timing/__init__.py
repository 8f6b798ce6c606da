"""When to play: the transport, the present song, and the clock that makes beats final."""
