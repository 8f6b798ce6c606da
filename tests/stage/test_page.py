import time
from pathlib import Path

import pytest
from selenium.webdriver import ActionChains
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.select import Select
from selenium.webdriver.support.wait import WebDriverWait

from avbeat.devices.keyboard import KEYS
from avbeat.drummer.drummer import Drummer
from avbeat.events import Action, Beat, Change, Control, State, Status, Strike
from avbeat.pipeline import Pipeline
from avbeat.settings import load_settings
from avbeat.song.song import ChordChange, Place, Song, SongSection
from avbeat.stage import StageServer
from tests.browser import LAPTOP, PHONE, browser, console_errors, resize, scrolls_sideways  # noqa: F401

# ruff: noqa: F811 - the fixture is imported by name

SMALL_PHONE = (360, 640)


def wait_for(browser, condition, show=None):
    """The gig `show` moves on meanwhile, so that a slow machine changes nothing."""
    WebDriverWait(browser, 40, poll_frequency=0.1).until(lambda _: condition() or (show and show.play(0.1)))


def find(browser, selector):
    return browser.find_element("css selector", selector)


def text(browser, selector):
    return browser.execute_script("return document.querySelector(arguments[0])?.textContent", selector)


def value(browser, selector):
    return find(browser, selector).get_property("value")


def open_page(browser, show, size=LAPTOP, state="playing", after_s=10):
    browser.get("about:blank")
    console_errors(browser)
    resize(browser, size)
    show.play(after_s)
    browser.get(show.server.url)
    wait_for(browser, lambda: text(browser, "#state") == state, show)


def show_view(browser, name):
    browser.execute_script("document.getElementById(arguments[0]).click()", f"to-{name}")
    wait_for(browser, lambda: find(browser, "body").get_attribute("data-view") == name)


CUT_OFF = """
return [...document.querySelectorAll("#screen *:not(option)")].filter((element) => {
  const box = element.getBoundingClientRect();
  const { clientWidth, scrollWidth } = element;
  const isShortened = getComputedStyle(element).textOverflow === "ellipsis";
  const overflows = !isShortened && clientWidth && scrollWidth > clientWidth + 2;
  return box.width && (box.left < 0 || box.right > arguments[0] || overflows);
}).map((element) => element.outerHTML.slice(0, 80));"""
OUT_OF_REACH = """
return [...document.querySelectorAll("#play :is(button, select, input)")].filter((element) => {
  const box = element.getBoundingClientRect();
  return Math.min(box.width, box.height) < 44 || box.bottom > arguments[0];
}).map((element) => element.outerHTML.slice(0, 80));"""

HIDING_THE_LAMPS = """
const [lamps, pulse] = ["lamps", "pulse"].map((id) => document.getElementById(id).getBoundingClientRect());
return [...document.querySelectorAll("#pulse > :not(#lamps)")].filter((element) => {
  const box = element.getBoundingClientRect();
  return lamps.height < 40 || box.bottom > pulse.bottom + 1 || (box.top < lamps.bottom && box.bottom > lamps.top);
}).map((element) => element.id);"""


def test_it_shows_the_beat_large_and_nothing_is_cut_off_at_any_size(browser, gig, set_list):
    with gig(changes=set_list, picture_size=(160, 120), fps=10, depth=True) as show:
        open_page(browser, show)
        wait_for(browser, lambda: find(browser, "#picture").get_attribute("width") == "160")
        assert int(text(browser, "#bpm")) == pytest.approx(120, abs=2)
        assert int(text(browser, "#audio-bpm")) == pytest.approx(120, abs=3)
        assert text(browser, "#song option").endswith("<b>name</b> is far too long for a phone's screen")
        buttons = browser.find_elements("css selector", "[data-action]")
        assert {button.get_attribute("data-action") for button in buttons} == set(Action)

        show.server.notice = "no signal from 'USB_Audio_Device_with_a_very_long_name_and_no_spaces': is it muted?"
        for size, figure_px in {SMALL_PHONE: 70, PHONE: 80, SMALL_PHONE[::-1]: 55, LAPTOP: 180}.items():
            resize(browser, size)
            for view in ("thresholds", "play"):
                show_view(browser, view)
                assert find(browser, "[name='fusion.alpha']").is_displayed() == (view == "thresholds")
                assert browser.execute_script(CUT_OFF, size[0]) == [], (size, view)
                assert not scrolls_sideways(browser)
            assert browser.execute_script(OUT_OF_REACH, size[1]) == [], size
            assert browser.execute_script(HIDING_THE_LAMPS) == [], size
            for figure in ("#bpm", "#bar"):
                assert float(find(browser, figure).value_of_css_property("font-size")[:-2]) >= figure_px, size
        assert console_errors(browser) == []


def test_it_shows_the_song_the_section_what_comes_next_and_the_chords(browser, gig, monkeypatch):
    chords = (ChordChange(0, 0, "Am"), ChordChange(2, 0, "F"), ChordChange(2, 2, "G7"))
    chorus = SongSection("<i>Chorus</i>", 2, chords=(ChordChange(0, 0, "C/E"),))
    song = Song("Harbour Lights", sections=(SongSection("Verse", 3, chords=chords), chorus), ending=0)
    shown = {
        Place(song, 0, 1, 3): ["Verse", "2 bars left", "then <i>Chorus</i>", "AmF G7C/EC/E"],
        Place(song, 1, 1, 0): ["<i>Chorus</i>", "last bar", "then the end", "C/E"],
    }
    with gig(is_silent=True) as show:
        open_page(browser, show, SMALL_PHONE, "listening", after_s=0)
        assert not find(browser, "#song-view").is_displayed()
        for place, words in shown.items():
            monkeypatch.setattr(Drummer, "place", place)
            wait_for(browser, lambda words=words: text(browser, "#section") == words[0], show)
            assert [text(browser, f"#{id}") for id in ("bars-left", "next-section", "chords")] == words[1:]
        assert text(browser, "#song-name") == "Harbour Lights"
        assert text(browser, "#style option") == "rock, by ear"
        for size in (SMALL_PHONE, PHONE, SMALL_PHONE[::-1], LAPTOP):
            resize(browser, size)
            assert browser.execute_script(HIDING_THE_LAMPS) == [] and find(browser, "#chords").is_displayed(), size


def test_each_lamp_lights_when_its_beat_sounds_and_the_bars_are_counted(browser):
    pipeline = Pipeline()
    with StageServer("0", pipeline.settings, time.monotonic) as server:
        resize(browser, SMALL_PHONE)
        browser.get(server.url)
        wait_for(browser, lambda: text(browser, "#state") == "Starting")
        browser.execute_script(
            """window.lit = [];
            const shown = () => [".lit", "#bar"].map((selector) => document.querySelector(selector).textContent);
            const note = () => lit.push([shown().join(" in bar "), Date.now() / 1000]);
            new MutationObserver(note).observe(document.getElementById("lamps"), {childList: true});"""
        )
        due, start = time.time() + 0.5, time.monotonic() + 0.5
        beats = [Beat(start + 0.1 * index, 0, 5, position, 12) for index, position in enumerate([1, 2, 12, 1])]
        server.show(pipeline, beats, None)
        wait_for(browser, lambda: browser.execute_script("return lit.length") == 4)
        lamps, times = zip(*browser.execute_script("return lit"), strict=True)
        assert lamps == ("1 in bar 1", "2 in bar 1", "12 in bar 1", "1 in bar 2")
        assert times[0] > due - 0.02
        assert browser.execute_script(CUT_OFF, SMALL_PHONE[0]) == []


def test_a_rehearsal_can_be_run_from_a_phone(browser, gig, set_list):
    with gig(changes=set_list, is_silent=True) as show:
        open_page(browser, show, SMALL_PHONE, "listening", after_s=0)
        Select(find(browser, "#song")).select_by_index(1)
        wait_for(browser, lambda: (value(browser, "#tempo"), value(browser, "#meter")) == ("96", "12/8"), show)
        assert value(browser, "#style") == "my grooves/rock.style"

        find(browser, "#tempo").click()
        ActionChains(browser).send_keys("900", Keys.ENTER).perform()
        wait_for(browser, lambda: "from 50 to 250 BPM" in text(browser, "#notice"))
        find(browser, "#tempo").click()
        ActionChains(browser).send_keys("90", Keys.ENTER).perform()
        wait_for(browser, lambda: not find(browser, "#notice").is_displayed())
        Select(find(browser, "#style")).select_by_visible_text("five")
        Select(find(browser, "#meter")).select_by_visible_text("5/4")
        find(browser, "#volume").send_keys(Keys.END)
        find(browser, "#record").click()
        wait_for(browser, lambda: show.running and text(browser, "#record-label").startswith("0:"))
        find(browser, "#tempo").click()
        ActionChains(browser).send_keys("180,5").perform()  # Many phones' number pads have a comma, and no Enter.
        find(browser, "[data-action=start]").click()
        wait_for(browser, lambda: text(browser, "#state") == "playing", show)
        show.play(2)
        find(browser, "[data-action=stop]").click()
        wait_for(browser, lambda: text(browser, "#state") == "stopped", show)
        stopped_at = show.pipeline.time
        show.play(2)
        find(browser, "#record").click()
        wait_for(browser, lambda: text(browser, "#notice") == f"Recorded {Path('recordings/take.mkv')}")
        assert console_errors(browser) == []
    beats = [event for event in show.events if isinstance(event, Beat)]
    assert [beat.position for beat in beats[:5]] == [1, 2, 3, 4, 5]
    assert beats[0].bpm == pytest.approx(180.5, rel=0.01)
    assert (show.pipeline.drummer.style_name, show.pipeline.settings.drummer.volume) == ("five", 2)
    assert max(event.time for event in show.events if isinstance(event, Strike)) < stopped_at + 0.6


def test_the_keys_are_the_terminal_s_and_the_meters_and_sliders_work(browser, gig, set_list, tmp_path):
    with gig(changes=set_list) as show:
        resize(browser, LAPTOP)
        browser.get(show.server.url)
        status = Status(0.0, State.PLAYING, 120, 120, 60, -30, audio_weight=0.25, video_weight=0.75)
        show.server.show(show.pipeline, [Beat(0.0, 0.0, 120, provisional=True), status], None)
        wait_for(browser, lambda: text(browser, "#state") == "joining")
        meters = [find(browser, f"#{name}") for name in ("audio-weight", "video-weight", "level")]
        assert [meter.get_attribute("aria-valuenow") for meter in meters] == ["25", "75", "50"]
        assert meters[0].text == "counts 25 %"

        ActionChains(browser).send_keys(*(key.characters[0] for key in KEYS)).perform()
        wait_for(browser, lambda: show.running)
        assert show.server.poll() == [
            *(Control(0.0, key.command) for key in KEYS if isinstance(key.command, Action)),
            Change(0.0, "drummer.volume", 0.8),
            Change(0.0, "drummer.volume", 0.7),
        ]

        show_view(browser, "thresholds")
        find(browser, "[name='fusion.alpha']").send_keys(Keys.END)
        find(browser, "#save").click()
        wait_for(browser, lambda: text(browser, "#reply").startswith("Saved"))
        find(browser, "[name='fusion.alpha']").send_keys(Keys.HOME)
        assert text(browser, "#reply") == ""
        find(browser, "[name='fusion.alpha']").send_keys(Keys.END)
        show_view(browser, "play")
        show.play(0.1)
    assert show.pipeline.settings.fusion.alpha == load_settings(files=[tmp_path / "stage.toml"]).fusion.alpha == 1


def test_keys_keep_their_commands_in_a_field_and_a_button_that_can_do_nothing_says_so(browser, gig):
    with gig(changes={"tempo.hint_bpm": 80}, is_silent=True) as show:
        open_page(browser, show, SMALL_PHONE, "listening", after_s=0)
        assert find(browser, "#volume").accessible_name == "Volume"
        for action, cause in {"next_song": "no set list", "fill": "not playing"}.items():
            assert find(browser, f"[data-action={action}]").get_attribute("aria-disabled") == "true"
            find(browser, f"[data-action={action}]").click()
            assert cause in text(browser, "#notice")
        find(browser, "#tempo").click()
        ActionChains(browser).send_keys("133", Keys.ESCAPE).perform()
        assert value(browser, "#tempo") == "80"
        for field, keys in {"#tempo": "s", "#style": "s", "[data-action=count_in]": " ", "#meter": "cc"}.items():
            find(browser, field).send_keys(keys)
        asked = []
        wait_for(browser, lambda: asked.extend(show.server.poll()) or len(asked) >= 6)
        # The first count-in takes the taps' tempo, and the second that of the field.
        words = [one.action if isinstance(one, Control) else one.value for one in asked]
        assert words == ["stop", "stop", "tap", "count_in", 80, "count_in"]

        show.switch(True)
        wait_for(browser, lambda: text(browser, "#record-label").startswith("0:"))
        show.running, show.last = None, (Path("recordings/take.mkv"), "No space left on device")
        wait_for(browser, lambda: text(browser, "#notice").startswith("Recording failed: No space left"))


def test_count_in_counts_at_the_tempo_shown_whatever_was_heard_before(browser, gig):
    with gig(changes={"tempo.hint_bpm": 80}, breaks=[(12, 120)]) as show:
        open_page(browser, show, SMALL_PHONE)
        assert (int(text(browser, "#bpm")), value(browser, "#tempo")) == (pytest.approx(120, abs=2), "80")
        wait_for(browser, lambda: text(browser, "#state") == "listening", show)
        find(browser, "[data-action=count_in]").click()
        wait_for(browser, lambda: any(isinstance(event, Beat) and event.count_in for event in show.events), show)
        show.play(3)
    assert [event.bpm for event in show.events if isinstance(event, Beat) and event.count_in] == pytest.approx([80] * 4)


def test_it_says_when_avbeat_has_gone_and_reconnects_to_the_next_run(browser, gig):
    with gig() as show:
        open_page(browser, show, state="listening", after_s=0)
    wait_for(browser, lambda: text(browser, "#state") == "Offline")
    assert not find(browser, "[data-action=start]").is_enabled()
    with gig(str(show.port), bpm=90) as later:
        later.server.notice = "No signal from <b>USB</b>"
        later.play(9)
        wait_for(browser, lambda: text(browser, "#bpm") in ("89", "90", "91"))
        assert text(browser, "#notice") == later.server.notice
        assert find(browser, "[data-action=start]").is_enabled()
