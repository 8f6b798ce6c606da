import pytest
from selenium.webdriver import ActionChains
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.wait import WebDriverWait

from avbeat.events import Action, Strike
from avbeat.settings import load_settings
from tests.browser import LAPTOP, PHONE, browser, console_errors, resize, scrolls_sideways  # noqa: F401

# ruff: noqa: F811 - the fixture is imported by name


def wait_for(browser, condition):
    return WebDriverWait(browser, 40, poll_frequency=0.1).until(lambda _: condition())


def find(browser, selector):
    return browser.find_element("css selector", selector)


def text(browser, selector):
    return browser.execute_script("return document.querySelector(arguments[0])?.textContent", selector)


def open_page(browser, show, size=LAPTOP):
    browser.get("about:blank")
    console_errors(browser)
    resize(browser, size)
    show.play(7)
    show.play_on()
    browser.get(show.server.url)
    wait_for(browser, lambda: text(browser, "#state") == "playing")


@pytest.mark.parametrize("size, smallest_figure_px", [(LAPTOP, 160), (PHONE, 70)])
def test_it_shows_the_beat_large_with_the_controls_on_the_first_screen(browser, gig, size, smallest_figure_px):
    with gig(picture_size=(160, 120), fps=15, depth=True) as show:
        open_page(browser, show, size)
        browser.execute_script(
            """window.lit = [];
            const note = () => lit.push(document.querySelector(".lit")?.textContent);
            new MutationObserver(note).observe(document.getElementById("lamps"), {childList: true});"""
        )
        wait_for(browser, lambda: len(browser.execute_script("return lit")) >= 5)
        assert "1234" in 2 * "".join(browser.execute_script("return lit")[-4:])
        assert int(text(browser, "#bpm")) == pytest.approx(120, abs=2)
        assert int(text(browser, "#audio-bpm")) == pytest.approx(120, abs=3)
        assert int(text(browser, "#bar")) >= 1
        assert text(browser, "#voters li")
        wait_for(browser, lambda: find(browser, "#picture").get_attribute("width") == "160")
        assert float(find(browser, "#bpm").value_of_css_property("font-size")[:-2]) >= smallest_figure_px
        buttons = browser.find_elements("css selector", "[data-action]")
        assert {button.get_attribute("data-action") for button in buttons} == set(Action)
        assert max(button.rect["y"] + button.rect["height"] for button in buttons) <= size[1]
        assert not scrolls_sideways(browser)
        assert console_errors(browser) == []


def test_buttons_keys_and_sliders_change_the_drumming(browser, gig, tmp_path):
    with gig() as show:
        open_page(browser, show)
        first_style = text(browser, "#style")
        ActionChains(browser).send_keys("n").perform()
        wait_for(browser, lambda: first_style != text(browser, "#style") == show.pipeline.drummer.style_name)

        find(browser, "[name='fusion.alpha']").send_keys(Keys.END)
        wait_for(browser, lambda: show.pipeline.settings.fusion.alpha == 1)
        find(browser, "#save").click()
        wait_for(browser, lambda: text(browser, "#reply").startswith("Saved"))
        assert load_settings(files=[tmp_path / "stage.toml"]).fusion.alpha == 1

        find(browser, "[data-action=stop]").click()
        wait_for(browser, lambda: text(browser, "#state") == "stopped")
        stopped_at = show.pipeline.time
        wait_for(browser, lambda: show.pipeline.time > stopped_at + 2)
        assert max(event.time for event in show.events if isinstance(event, Strike)) < stopped_at + 0.6


def test_it_says_when_avbeat_has_gone_and_reconnects_to_the_next_run(browser, gig):
    with gig() as show:
        open_page(browser, show)
    wait_for(browser, lambda: text(browser, "#state") == "Reconnecting")
    assert not find(browser, "[data-action=start]").is_enabled()
    with gig(str(show.port), bpm=90) as later:
        later.server.notice = "No signal from <b>USB</b>"
        later.play(9)
        later.play_on()
        wait_for(browser, lambda: text(browser, "#bpm") in ("89", "90", "91") and text(browser, ".lit"))
        assert text(browser, "#notice") == later.server.notice
        assert find(browser, "[data-action=start]").is_enabled()
