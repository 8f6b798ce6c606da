"""`avbeat record`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from avbeat.cli import live_options, options
from avbeat.cli.demo import or_demo
from avbeat.errors import UsageError


def record(
    path: Annotated[
        Path | None, Argument(metavar="[FILE.mkv]", help="Else a file in recordings/, named for the date and time.")
    ] = None,
    named: Annotated[Path | None, Option("--output", "-o", metavar="FILE.mkv", help="The same, as an option.")] = None,
    mic: live_options.Mic = None,
    midi_in: live_options.MidiIn = None,
    camera: live_options.Camera = None,
    file: live_options.From = None,
    duration: live_options.Duration = None,
    profile: live_options.Profile = None,
    stage: live_options.Stage = None,
    footswitch: live_options.Footswitch = None,
    osc_in: live_options.OscIn = None,
    bpm: options.Bpm = None,
    bpm_range: options.BpmRange = None,
    meter: options.Meter = None,
    score: options.Score = None,
    preset: options.Preset = None,
    config: options.Config = None,
    assignments: options.Set = None,
    lead: options.Lead = None,
    only: options.Only = None,
    listeners: options.Listeners = None,
) -> None:
    """Record sound, picture and depth while the drummer keeps silent."""
    if path and named:
        raise UsageError("name the recording once, either as an argument or with --output")

    from avbeat.calibrate.profiles import find_profile, profile_folder
    from avbeat.cli.performance import perform
    from avbeat.live.recordings import dated_path
    from avbeat.live.session import RECORDINGS_FOLDER, SessionOptions

    music = options.music_changes(bpm=bpm, bpm_range=bpm_range, meter=meter)
    asked = SessionOptions(
        recipe=options.recipe_from(preset, config, assignments, lead, only, listeners, score, music),
        mic=mic,
        midi_in=midi_in,
        camera=camera,
        file=file and or_demo(file),
        outputs=[],
        record=path or named or dated_path(RECORDINGS_FOLDER),
        profile=find_profile(profile),
        profile_folder=profile_folder(),
        stage=stage,
        footswitch=footswitch,
        osc_in=osc_in,
    )
    perform(asked, duration)
