"""Berman's three experiments with the preset avisarme: music, clicks, and eight strumming patterns (simulated)."""

from collections.abc import Iterable, Mapping

import numpy as np

from avbeat.evaluate.evaluation import score_take
from avbeat.evaluate.metrics import Scores
from avbeat.evaluate.pooling import overall
from avbeat.listeners.comb import COMB_RATE_HZ, amplitude_envelope, pyramid_search
from avbeat.settings import load_settings
from avbeat.simulate import Performance, Scene

from .sound import Recording, corpus_parser, print_heading, print_row, recordings, take_of

CLICK_S, WINDOW_S = 0.07, 2.5
WITHOUT_LEARNER = {"fusion.alpha": 1, "fusion.near_estimate_bpm": 300}


def figures(scores: Iterable[Scores], *names: str) -> list[float]:
    pooled = overall(list(scores))
    return [pooled[name].value if name in pooled else np.nan for name in names]


def music(corpus_clips: list[Recording]) -> None:
    print_heading("dev/bands", "R", "P", "CL", "accuracy", "beat F")
    variants: dict[str, Mapping[str, object]] = {
        "comb, with the learner": {},
        "comb, without": WITHOUT_LEARNER,
        "STPM as in the thesis, with the learner": {"listeners": ["stpm"], "stpm.preference_octaves": 100},
    }
    for name, changes in variants.items():
        settings = load_settings("avisarme", changes=changes)
        scores = (score_take(clip.played(settings), clip.beats) for clip in corpus_clips)
        print_row(name, *figures(scores, "bpm_recall", "bpm_precision", "bpm_CL", "bpm_accuracy", "F"))


def click_error_bpm(bpm: float, jitter: float, snr: float, random: np.random.Generator) -> float:
    """One window of square clicks. `jitter` is a share of each interval, and `snr` a ratio of powers."""
    seconds = np.arange(round(WINDOW_S * COMB_RATE_HZ)) / COMB_RATE_HZ
    starts = np.cumsum([0, *(60 / bpm * random.normal(1, jitter, 12))])
    clicks = (seconds - starts[np.searchsorted(starts, seconds, "right") - 1] < CLICK_S).astype(float)
    noisy = clicks + random.normal(0, np.sqrt(np.mean(clicks**2) / snr), len(clicks))
    return abs(pyramid_search(amplitude_envelope(noisy.astype(np.float32))).bpm - bpm)


def clicks() -> None:
    random, snrs = np.random.default_rng(0), (np.inf, 2, 0.5, 0.25, 0.1)
    print_heading("% within 10 BPM", *(f"SNR {snr:g}" for snr in snrs))
    for jitter in (0, 0.02, 0.055):
        errors = [[click_error_bpm(bpm, jitter, snr, random) for bpm in [*range(60, 241, 3)] * 5] for snr in snrs]
        print_row(f"jitter {jitter:.1%}", *(100 * np.mean(np.array(errors) <= 10, axis=1)))


def strumming() -> None:
    print_heading("tempo F, eight patterns", "sound", "picture", "fused", "fusion efficiency")
    for preset in ("avisarme", "default"):
        for name, trouble in {"clean": False, "each sense lost for a while": True}.items():
            scores = []
            for pattern in range(1, 9):
                muted, dark = (((12, 19),), (22, 29)) if trouble else ((), (0, 0))
                scene = Scene(
                    duration_s=34, bpm=70 + 9 * pattern, pattern=pattern, jitter_s=0.012, wander=0.01, snr_db=15,
                    muted=muted, picture_size=(320, 240), depth=True, seed=pattern,
                )  # fmt: skip
                song = Performance(scene)
                items = (
                    item for item in song.inputs() if not (hasattr(item, "image") and dark[0] < item.time < dark[1])
                )
                scores.append(score_take(take_of(items, load_settings(preset)), song.beats))
            print_row(f"{preset}, {name}", *figures(scores, "audio_bpm_F", "video_bpm_F", "bpm_F", "fusion_efficiency"))


def main() -> None:
    music(recordings(corpus_parser(__doc__).parse_args().corpus / "dev/bands"))
    clicks()
    strumming()


if __name__ == "__main__":
    main()
