"""The pages, in a browser that is offline."""

from importlib.metadata import version
from xml.etree import ElementTree

import pytest

from avbeat import load_settings
from tests.browser import chromium, console_errors, scrolls_sideways
from tests.live.stacks import wait_until
from tests.support import command


@pytest.fixture(scope="module")
def offline():
    with chromium() as driver:
        driver.set_network_conditions(offline=True, latency=0, throughput=0)
        yield driver


def opened(driver, page, *words):
    """The page's text."""
    result = command(*words, "--report", page)
    assert result.code == 0, result.err
    driver.get(page.as_uri())
    driver.save_screenshot(page.with_suffix(".png"))
    assert console_errors(driver) == [] and not scrolls_sideways(driver)
    assert "://" not in page.read_text()
    text = driver.find_element("tag name", "body").text
    assert f"Made by avbeat {version('avbeat')}\navbeat {words[0]} " in text
    return text


def saved(driver, folder, link):
    """The file that a click on the first link with this text saves."""
    driver.execute_cdp_cmd("Browser.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(folder)})
    element = driver.find_element("link text", link)
    path = folder / element.get_attribute("download")
    element.click()
    wait_until(lambda: path.exists() and path.stat().st_size, path.name)
    return path


def test_a_take_has_its_sound_its_charts_and_every_reason(offline, rehearsals, tmp_path):
    words = ("replay", rehearsals / "<b>=1+1.wav", "-o", tmp_path / "a.mid", "--listeners", "comb,plca,ensemble")
    text = opened(offline, tmp_path / "take.html", *words)
    for part in (
        "<b>=1+1.wav",
        "Tempo spectrum",
        "against labels",
        "PLCA's beat",
        "vote: phase",
        "ensemble: weight",
        "gated",
    ):
        assert part in text
    wait_until(lambda: offline.execute_script("return document.querySelector('audio').readyState"), "the sound")
    assert offline.execute_script("return document.querySelector('audio').duration") == pytest.approx(12, abs=0.2)
    offline.find_element("css selector", ".timeline").click()
    assert offline.execute_script("return document.querySelector('audio').currentTime") == pytest.approx(5.7, abs=0.5)


def test_an_evaluation_lists_each_clip_by_its_name_as_text(offline, rehearsals, tmp_path):
    text = opened(offline, tmp_path / "eval.html", "eval", rehearsals, "--against", "avisarme", "--jobs", 1)
    assert "<b>=1+1.wav" in text and "Mean8" in text and "difference" in text


def test_a_sweep_has_a_heat_map_and_saves_its_figures_numbers_and_settings(offline, rehearsals, tmp_path):
    words = ("sweep", rehearsals, "fusion.min_audio_snr=2,9", "fusion.alpha=0.2,1", "--preset", "avisarme", "--jobs", 1)
    opened(offline, tmp_path / "sweep.html", *words, "--csv", tmp_path / "written.csv")
    heat_map = ElementTree.parse(saved(offline, tmp_path, "Save as SVG")).getroot()
    texts = [element.text for element in heat_map.findall("{*}text")]
    assert heat_map.tag.endswith("}svg") and texts.count("0.0 to 0.0") == 2 and "fusion.alpha" in texts
    assert saved(offline, tmp_path, "sweep.csv").read_bytes() == (tmp_path / "written.csv").read_bytes()
    assert load_settings(files=[saved(offline, tmp_path, "Save every setting")]) == load_settings("avisarme")


def test_a_study_shows_progress_thresholds_and_before_and_after(offline, rehearsals, tmp_path):
    words = (
        "tune",
        rehearsals,
        "-o",
        tmp_path / "t.toml",
        "--preset",
        "avisarme",
        "--cache",
        tmp_path,
        "--trials",
        12,
        "--jobs",
        1,
    )
    text = opened(offline, tmp_path / "study.html", *words)
    assert "best so far" in text and "fusion.alpha" in text and "held out" in text
