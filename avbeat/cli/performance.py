"""What `play` and `record` print: the devices that were chosen, the running display, and a summary."""

from avbeat.cli.console import messages, one_line
from avbeat.live.session import PHONE, Session, SessionOptions


def perform(options: SessionOptions, duration_s: float | None) -> None:
    with Session(options) as session:
        from avbeat.cli.terminal import Terminal  # Not before the device processes have been started.

        for label, text in _chosen(session).items():
            messages.print(f"{label + ':':<13}{one_line(text)}")
        if url := session.remotes.get(PHONE):
            from avbeat.stage.phone import qr_code

            messages.print(qr_code(url), style="#000000 on #ffffff")
        session.run([Terminal(session)], duration_s)
    health = session.rig.health
    print(f"{session.driver.beats} beats in {session.pipeline.time:.1f} s; {health.losses() or 'nothing was lost'}")
    if punctuality := health.punctuality():
        print(punctuality)
    for recorder in session.recordings.made:
        failed = f"the recording failed ({recorder.failure}); {recorder.path} keeps what came before"
        print(one_line(failed if recorder.failure else f"recorded {recorder.path}"))


def _chosen(session: Session) -> dict[str, object]:
    mic, picture = session.rig.microphone, session.rig.picture
    channels = mic and f"{mic.channels} channel{'s' * (mic.channels > 1)}"
    seen = picture and f"{picture.name}, {picture.size[0]}×{picture.size[1]}{' with depth' * picture.has_depth}"
    asked_ms, lead_ms = session.settings.lead_ms, session.pipeline.settings.lead_ms
    heard = mic and f"{mic.name!r}, {mic.rate_hz} Hz, {channels}"
    if session.instrument:
        heard = f"the notes of MIDI input {session.instrument.name!r}"
    return {
        "sound": heard or "none, so by sight alone",
        "picture": seen or "none, so by sound alone",
        "output": ", ".join(session.rig.output_names) or "none",
        "calibration": session.options.profile or "none; `avbeat calibrate` measures the delays",
        **({"sliders": f"as saved in {session.saved_sliders}"} if session.saved_sliders else {}),
        **({"songbook": session.settings.song.book} if session.settings.song.book else {}),
        "lead": f"{lead_ms:g} ms" + f", raised from {asked_ms:g} for these devices" * (lead_ms > asked_ms),
        **session.remotes,
        **({"recording": session.options.record} if session.options.record else {}),
    }
