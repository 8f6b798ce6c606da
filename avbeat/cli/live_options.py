"""The options that play, record and calibrate share."""

from pathlib import Path
from typing import Annotated

from typer import Option

Mic = Annotated[str | None, Option(metavar="NAME", help="Part of a microphone's name, or none; else the default.")]
MidiIn = Annotated[
    str | None, Option(metavar="NAME|virtual", help="Follow this MIDI keyboard or guitar in place of a microphone.")
]
Camera = Annotated[
    str | None,
    Option(
        metavar="kinect|realsense[:NAME]|INDEX|NAME|none", help="Else a depth camera if there is one, else a webcam."
    ),
]
From = Annotated[
    Path | None, Option("--from", metavar="FILE", help="Feed a file, or demo, in place of microphone and camera.")
]
Duration = Annotated[float | None, Option(min=0, metavar="SECONDS", help="Stop after this long.")]
Outputs = Annotated[
    list[str] | None,
    Option(
        "--output",
        metavar="KIND",
        help="speakers[:NAME], midi[:PORT], serial:DEVICE, osc:HOST:PORT, link or none; repeatable. Else speakers.",
    ),
]
Profile = Annotated[str | None, Option(metavar="NAME|none", help="The calibration to use; else the newest.")]
Stage = Annotated[str | None, Option(metavar="[HOST:]PORT", help="Serve the stage page.")]
Footswitch = Annotated[str | None, Option(metavar="NAME", help="Take controls from this MIDI input.")]
OscIn = Annotated[str | None, Option(metavar="[HOST:]PORT", help="Take controls over OSC.")]
