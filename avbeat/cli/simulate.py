"""`avbeat simulate`: write a simulated performance and its true beats."""

from pathlib import Path
from typing import Annotated, Any

import typer

from avbeat.errors import UsageError

_PLAYING, _SOUND, _PICTURE = "Playing", "Sound", "Picture"


def _option(description: str, panel: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=description, rich_help_panel=panel, metavar=metavar)


def simulate(
    output: Annotated[
        Path, typer.Option("--output", "-o", help="A .wav, .flac, .mp4 or .mkv file. Only .mkv holds the depth.")
    ] = Path("simulated.mkv"),
    duration: Annotated[float, typer.Option(help="The length in seconds.")] = 30,
    seed: Annotated[int, typer.Option(help="Chooses the jitter and the noise.")] = 0,
    bpm: Annotated[
        str, _option("A tempo, or SECONDS:BPM points joined by ramps, as in 0:100,10:100,20:130.", _PLAYING)
    ] = "120",
    pattern: Annotated[str, _option("folk, eighths, waltz, or 1 to 8 from plain to syncopated.", _PLAYING)] = "folk",
    beats_per_bar: Annotated[int | None, _option("Cut or repeat the pattern to this meter.", _PLAYING)] = None,
    pickup: Annotated[int, _option("Beats before the first bar.", _PLAYING)] = 0,
    start: Annotated[float, _option("The first beat, in seconds.", _PLAYING)] = 0.5,
    stop: Annotated[float | None, _option("When the player stops, in seconds.", _PLAYING)] = None,
    breaks: Annotated[
        list[str] | None, _option("A rest, in seconds. May be repeated.", _PLAYING, "--break", metavar="FROM:TO")
    ] = None,
    jitter: Annotated[float, _option("Standard deviation of each stroke's time.", _PLAYING, metavar="MS")] = 0,
    wander: Annotated[float, _option("Standard deviation of each beat's length.", _PLAYING, metavar="PERCENT")] = 0,
    instrument: Annotated[str, _option("guitar or click.", _SOUND)] = "guitar",
    snr: Annotated[float | None, _option("Add white noise this far below the music.", _SOUND, metavar="DB")] = None,
    mute: Annotated[
        list[str] | None, _option("Seconds in which the player is seen but not heard.", _SOUND, metavar="FROM:TO")
    ] = None,
    rate: Annotated[int, _option("The sample rate.", _SOUND, metavar="HZ")] = 44_100,
    size: Annotated[str, _option("The size in pixels.", _PICTURE, metavar="WxH")] = "640x480",
    fps: Annotated[float, _option("Frames a second.", _PICTURE)] = 30,
    depth: Annotated[bool, _option("Add a depth stream to a .mkv file.", _PICTURE)] = True,
    count_in: Annotated[
        str | None, _option("Begin with four silent nods or strums.", _PICTURE, metavar="nods|strums")
    ] = None,
    mover: Annotated[
        float | None, _option("Someone dances behind the player at this tempo.", _PICTURE, metavar="BPM")
    ] = None,
) -> None:
    """Write a simulated guitarist to a media file, and the true beats to <stem>.beats."""
    from avbeat.cli.console import progress_bar
    from avbeat.files import SIMULATION_SUFFIXES, Kind, check_outputs
    from avbeat.outputs.media_file import PICTURE_SUFFIXES
    from avbeat.simulate import Performance, Scene

    suffix = output.suffix.lower()
    width, height = _pair(size.lower().replace("×", "x"), "x", "--size", "640x480")
    if not (width.is_integer() and height.is_integer()):
        raise UsageError(f"--size needs whole numbers, not {size!r}")
    checked_by_scene: dict[str, Any] = {"instrument": instrument, "count_in": count_in}
    scene = Scene(
        duration_s=duration,
        seed=seed,
        bpm=[
            _pair(point if ":" in point else f"0:{point}", ":", "--bpm", "120 or 0:100,20:130")
            for point in bpm.split(",")
        ],
        pattern=pattern,
        beats_per_bar=beats_per_bar,
        pickup_beats=pickup,
        start_s=start,
        stop_s=stop,
        breaks=[_pair(span, ":", "--break", "10:14") for span in breaks or ()],
        jitter_s=jitter / 1000,
        wander=wander / 100,
        snr_db=snr,
        muted=[_pair(span, ":", "--mute", "10:14") for span in mute or ()],
        rate_hz=rate,
        picture_size=(int(width), int(height)) if suffix in PICTURE_SUFFIXES else None,
        fps=fps,
        depth=depth and suffix == ".mkv",
        mover_bpm=mover,
        **checked_by_scene,
    )
    if suffix not in SIMULATION_SUFFIXES:
        raise UsageError(
            f"{output}: cannot write {suffix or 'a file with no suffix'}; use {', '.join(SIMULATION_SUFFIXES)}"
        )
    check_outputs([(output.with_suffix(".beats"), Kind.SIMULATED_BEATS), (output, Kind.SIMULATION)])
    with progress_bar("Simulating", duration) as progress:
        Performance(scene).write(output, progress)
    print(output, output.with_suffix(".beats"), sep="\n")


def _pair(text: str, separator: str, option: str, example: str) -> tuple[float, float]:
    try:
        first, second = map(float, text.split(separator))
    except ValueError:
        raise UsageError(f"{option} needs numbers such as {example}") from None
    return first, second
