"""What Berman's gate, Markov rule and TD learner are each worth in the preset default, by turning one off.

The takes are the lone players of dev/drumless and dev/lone. False beats are counted on the noises of dev/quiet.
The learner's job is the tempo that spaces the hits between beats: "waver" is its median change from beat to beat.
"""

from collections.abc import Mapping

import numpy as np

from avbeat.evaluate.clips import find_clips
from avbeat.evaluate.labels import read_labels
from avbeat.evaluate.steadiness import PLAIN_GROOVE, is_in_four, judge_snare, summarise
from avbeat.events import RATE_HZ, Percept, Sound
from avbeat.media.file import read_mono
from avbeat.senses import Senses
from avbeat.settings import Settings, changed, load_settings
from avbeat.take import Take
from avbeat.tuning.cache import rerun

from .sound import beat_times, corpus_parser, f_of, print_heading, print_row, snare_times, sounds

WITHOUT: dict[str, Mapping[str, object]] = {
    "nothing": {},
    "the gate": {"fusion.min_audio_snr": 0, "fusion.min_audio_confidence": 0},
    "the Markov rule": {"fusion.switch_risk": 1},
    "the TD learner": {"fusion.alpha": 1},
}


def heard(samples: np.ndarray, settings: Settings) -> list[Percept]:
    return list(Senses(settings).push(Sound(0.0, samples, RATE_HZ)))


def wavers_percent(take: Take) -> np.ndarray:
    times, tempi = np.array([(one.time, one.bpm) for one in take.decisions if one.bpm]).reshape(-1, 2).T
    played = [beat.time for beat in take.beats if not beat.provisional]
    return 100 * np.abs(np.diff(np.log(np.interp(played, times, tempi)))) if played else np.zeros(0)


def main() -> None:
    dev = corpus_parser(__doc__).parse_args().corpus / "dev"
    usual = load_settings(changes={**PLAIN_GROOVE, "self_hearing.mode": "off"})
    music = [
        (labels, heard(read_mono(clip.recording, RATE_HZ), usual))
        for clip in find_clips([dev / "drumless", dev / "lone"])
        if clip.recording and clip.labels_file and is_in_four(labels := read_labels(clip.labels_file))
    ]
    no_music = [heard(samples, usual) for samples in sounds(dev / "quiet", "cafe", "crowd", "office")]
    quiet_minutes = sum(percepts[-1].time for percepts in no_music) / 60
    print_heading("Without", "Clean %", "Stumbles a minute", "Beat F", "Waver %", "False beats a minute")
    for name, changes in WITHOUT.items():
        settings = changed(usual, changes)
        takes = [(labels, rerun(percepts, settings)) for labels, percepts in music]
        snare = summarise([judge_snare(labels, snare_times(take)) for labels, take in takes])
        beat_f = np.mean([f_of(labels.times, beat_times(take)) for labels, take in takes])
        waver = np.median(np.concatenate([wavers_percent(take) for _, take in takes]))
        false_beats = sum(len(rerun(percepts, settings).beats) for percepts in no_music) / quiet_minutes
        print_row(name, snare.clean_percent, f"{snare.stumbles_per_minute:.2f}", beat_f, f"{waver:.2f}", false_beats)


if __name__ == "__main__":
    main()
