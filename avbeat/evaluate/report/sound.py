"""The sound of a take for its page: the player with a click on each beat, as a small Opus file."""

import io
from collections.abc import Sequence
from pathlib import Path

import av
import numpy as np
import soxr

from avbeat.audio.blocks import Splicer, as_frames
from avbeat.events import Beat, Drum, Samples, Sound, Strike
from avbeat.kit.built_in import synthesised_kit
from avbeat.kit.mixer import Mixer
from avbeat.recording import open_performance

_RATE_HZ = 24_000
_BITS_PER_S = 32_000
_PLAYER_GAIN = 0.6


def with_clicks(performance: Path, beats: Sequence[Beat]) -> bytes:
    """An Ogg file, or nothing if the performance has no sound."""
    clicks, waiting = Mixer(synthesised_kit(_RATE_HZ), _RATE_HZ, 0.7), list(reversed(beats))
    content, written = io.BytesIO(), 0
    with open_performance(performance, picture=False) as source:
        if not source.has_sound:
            return b""
        splicer, resampler = Splicer(source.rate_hz), soxr.ResampleStream(source.rate_hz, _RATE_HZ, 1)
        sounds = (item for item in source if isinstance(item, Sound) and item.rate_hz == source.rate_hz)
        with av.open(content, "w", format="ogg") as container:
            stream = container.add_stream("libopus", rate=_RATE_HZ, layout="mono", bit_rate=_BITS_PER_S)
            for block in (block for sound in sounds for block in splicer.splice(sound.time, as_frames(sound.samples))):
                mono = resampler.resample_chunk(np.nan_to_num(block.mean(axis=1), posinf=0, neginf=0))
                while waiting and waiting[-1].time * _RATE_HZ < written + len(mono):
                    beat = waiting.pop()
                    clicks.add(Strike(beat.time, Drum.CLICK, 127 if beat.position == 1 else 90))
                if len(mono):
                    mix = _PLAYER_GAIN * mono + clicks.render(written / _RATE_HZ, len(mono))
                    container.mux(stream.encode(_frame(mix, written)))
                    written += len(mono)
            container.mux(stream.encode(None))
    return content.getvalue()


def _frame(samples: Samples, position: int) -> av.AudioFrame:
    frame = av.AudioFrame.from_ndarray(samples.clip(-1, 1)[None], format="flt", layout="mono")
    frame.sample_rate, frame.pts = _RATE_HZ, position
    return frame
