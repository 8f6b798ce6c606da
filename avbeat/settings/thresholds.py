"""Which thresholds change the result with given settings. The stage page shows these, and `tune` searches them."""

from avbeat.settings.tree import Settings

_SWITCHING = ("fusion.bin_bpm", "fusion.p_correct", "fusion.switch_risk", "fusion.independent_s")
_ALWAYS = (
    *("fusion.interval_s", "fusion.min_audio_confidence", *_SWITCHING, "fusion.alpha"),
    *("clock.follow", "clock.start_confidence", "clock.coast_beats"),
)
_OF_THE_BELIEF = (
    *("belief.phase_weight", "belief.tempo_weight", "belief.level_cost", "belief.tempo_drift", "belief.jump_chance"),
    *("belief.first_note_odds", "belief.first_votes", "belief.miscount_s", "clock.latest_commit_s"),
    *(
        "belief.lost_cost",
        "belief.new_tempo_drift",
        "belief.leap_chance",
        "loss.wrong_bar",
        "loss.other_feel",
        "loss.change",
    ),
)
_OF_THE_BAR = (
    "belief.bar_weight",
    "belief.memory_weight",
    "belief.meter_weight",
    "belief.slip_chance",
    "clock.commit_confidence",
    "belief.half_bar_chance",
)
_OF_THE_PHASE_FINDER = ("clock.phase_memory_beats", "clock.phase_loyalty")
_OF_MOTION = (
    *("motion.memory_s", "motion.clear_confidence", "motion.phase_weight", "motion.repetition_weight"),
    *("motion.coast_s", "motion.halve_above_bpm", "motion.lead_confidence"),
)
_OF_TWO_TEMPI = ("fusion.agree_bpm", "fusion.average_bpm")


def thresholds_in_use(settings: Settings, *, has_picture: bool = True) -> list[str]:
    """The dotted keys. A vote reports no SNR, only the network counts bars, and only the comb lacks a phase."""
    by_belief, listeners = settings.fusion.adaptive, settings.listeners
    keys = [*_ALWAYS, *(_OF_THE_BELIEF if by_belief else ("fusion.near_estimate_bpm",))]
    if listeners in (["learned"], ["comb"]):
        keys.append("fusion.min_audio_snr")
    if by_belief and "learned" in listeners:
        keys += _OF_THE_BAR
    if listeners == ["comb"]:
        keys += _OF_THE_PHASE_FINDER
        if by_belief:
            keys.remove("fusion.min_audio_confidence")
    if has_picture and settings.only != "audio":
        keys.append("fusion.min_video_confidence")
        if not by_belief:
            keys += _OF_TWO_TEMPI
        elif settings.motion.enabled:
            keys += _OF_MOTION
    return keys
