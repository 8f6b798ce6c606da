"""`avbeat play`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from avbeat.cli import live_options, options
from avbeat.cli.demo import or_demo


def play(
    mic: live_options.Mic = None,
    midi_in: live_options.MidiIn = None,
    camera: live_options.Camera = None,
    file: live_options.From = None,
    outputs: live_options.Outputs = None,
    record: Annotated[Path | None, Option(metavar="FILE.mkv", help="Record the performance.")] = None,
    duration: live_options.Duration = None,
    profile: live_options.Profile = None,
    stage: live_options.Stage = None,
    footswitch: live_options.Footswitch = None,
    osc_in: live_options.OscIn = None,
    style: options.Style = None,
    kit: options.Kit = None,
    volume: options.Volume = None,
    set_list: options.SetList = None,
    bpm: options.Bpm = None,
    bpm_range: options.BpmRange = None,
    meter: options.Meter = None,
    song: options.Song = None,
    songbook: options.Songbook = None,
    score: options.Score = None,
    preset: options.Preset = None,
    config: options.Config = None,
    assignments: options.Set = None,
    lead: options.Lead = None,
    only: options.Only = None,
    listeners: options.Listeners = None,
) -> None:
    """Listen, watch, and play along."""
    from avbeat.calibrate.profiles import find_profile, profile_folder
    from avbeat.cli.performance import perform
    from avbeat.live.session import SessionOptions
    from avbeat.song.folder import default_folder, song_paths

    music = options.music_changes(
        bpm=bpm, bpm_range=bpm_range, meter=meter, style=style, kit=kit, volume=volume, set_list=set_list
    )
    named = preset, config, assignments, lead, only, listeners, score
    music |= options.song_changes(song, songbook)
    is_book_set = songbook or any(text.partition("=")[0].strip() == "song.book" for text in assignments or ())
    if not (is_book_set or options.settings_from(*named).song.book) and song_paths(default_folder()):
        music["song.book"] = default_folder()
    asked = SessionOptions(
        recipe=options.recipe_from(*named, music),
        mic=mic,
        midi_in=midi_in,
        camera=camera,
        file=file and or_demo(file),
        outputs=outputs or ["speakers"],
        record=record,
        profile=find_profile(profile),
        profile_folder=profile_folder(),
        stage=stage,
        footswitch=footswitch,
        osc_in=osc_in,
    )
    perform(asked, duration)
