"""Headless Chromium for tests of pages: `with chromium() as driver`, or the `browser` fixture built on it."""

import os
import shutil
import tempfile
from contextlib import contextmanager

import pytest

from tests.stacks import need

LAPTOP = (1440, 900)
PHONE = (390, 844)

_FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update "
    "--disable-sync --disable-dev-shm-usage --no-proxy-server"
)


@contextmanager
def chromium():
    """A Selenium driver."""
    binary = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    driver_binary = shutil.which("chromedriver")
    need(binary and driver_binary, "needs chromium and chromedriver on PATH")
    from selenium import webdriver

    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        options = webdriver.ChromeOptions()
        options.binary_location = binary
        options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
        is_root = hasattr(os, "geteuid") and os.geteuid() == 0
        for flag in [*_FLAGS.split(), f"--user-data-dir={profile}", *["--no-sandbox"] * is_root]:
            options.add_argument(flag)
        with webdriver.Chrome(options, webdriver.ChromeService(driver_binary)) as driver:
            resize(driver, LAPTOP)
            yield driver


@pytest.fixture(scope="module")
def browser():
    with chromium() as driver:
        yield driver


def resize(driver, size):
    """Set the viewport, which unlike the window can be as narrow as a phone."""
    metrics = {"width": size[0], "height": size[1], "deviceScaleFactor": 1, "mobile": min(size) <= PHONE[0]}
    driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)


def console_errors(driver):
    """The errors that the page has logged since the last call."""
    return [entry["message"] for entry in driver.get_log("browser") if entry["level"] == "SEVERE"]


def scrolls_sideways(driver):
    return driver.execute_script("const page = document.documentElement; return page.scrollWidth > page.clientWidth")
