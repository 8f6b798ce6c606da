"""Settings of the devices on stage."""

from pydantic import Field

from avbeat.settings.section import Section


class RigSettings(Section):
    mic_rate_hz: int | None = Field(None, ge=8000, le=384_000)
    """The rate to ask the microphone for. Left out or refused, it runs at its own."""
    mic_channels: int | None = Field(None, ge=1, le=32)
    """How many of the microphone's channels to combine. Left out, all of them up to 8."""
    block_ms: float = Field(5, ge=1, le=100)
    """Roughly how much sound goes to or from the sound card at a time, to begin with."""
    max_block_ms: float = Field(25, ge=1, le=100)
    """The block doubles, up to this, whenever the sound has dropped out three times in half a minute."""
    real_time_priority: bool = True
    """Run the sound card and the strike scheduler ahead of other programs, where the system allows it."""
    mic_delay_ms: float = Field(0, ge=0, le=300)
    """Time from the player to the microphone's timestamp: mostly the sound's travel, 2.9 ms a metre."""
    picture_delay_ms: float = Field(0, ge=-300, le=1000)
    """Time from a movement to the timestamp of the frame that shows it."""
    speaker_delay_ms: float = Field(0, ge=-100, le=700)
    """The round trip from the speakers to the microphone, beyond what the sound card reports."""
    midi_delay_ms: float = Field(0, ge=0, le=700)
    """How early MIDI clock is sent, and MIDI notes that the kit profile doesn't time."""
    osc_delay_ms: float = Field(0, ge=0, le=700)
    """How early OSC messages are sent."""
    link_delay_ms: float = Field(0, ge=0, le=700)
    """How far the Link session runs ahead of the beat."""
    midi_channel: int = Field(10, ge=1, le=16)
    """The channel of the drum notes."""
    note_ms: float = Field(10, ge=0, le=1000)
    """Time from a note-on to its note-off."""
    midi_notes: bool = True
    """Send the drum notes to MIDI ports."""
    midi_clock: bool = True
    """Send clock, start, stop and song position to MIDI ports."""
    margin_ms: float = Field(15, ge=0, le=500)
    """The part of the lead that is kept for analysis."""
    max_extra_lead_ms: float = Field(150, ge=0, le=500)
    """How far the lead may grow during a performance when strikes keep coming late. At 0 it stays as it began."""
    calibrated_mic: str | None = None
    """The microphone that the delays were measured with. `play` warns if it listens with another."""
    calibrated_speaker: str | None = None
    """The speaker that `speaker_delay_ms` was measured with. It is not applied to another."""
