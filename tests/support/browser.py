"""The distribution's Chromium, without a screen and off the network."""

import os
import platform
import shutil
from contextlib import contextmanager
from unittest.mock import patch

import pytest
from selenium import webdriver

_FLAGS = (
    "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--no-proxy-server",
    "--disable-background-networking", "--disable-component-update", "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--disable-dev-shm-usage",
    "--window-size=1280,1000",
)  # fmt: skip


def texts(page, selector):
    script = "return [...document.querySelectorAll(arguments[0])].map((e) => e.textContent)"
    return page.execute_script(script, selector)


def resize(page, width, media="screen"):
    """A window cannot be made as narrow as a phone, but the page's view can."""
    view = {"width": width, "height": 1000, "deviceScaleFactor": 1, "mobile": False}
    page.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", view)
    page.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": media})


def overprinted(page, selector):
    """The pairs of these elements' texts that overlap."""
    script = """const all = [...document.querySelectorAll(arguments[0])]
        .map((e) => [e.textContent, e.getBoundingClientRect()]);
    const shared = (a, b, low, high) => Math.min(a[high], b[high]) - Math.max(a[low], b[low]) > 2;
    return all.flatMap(([one, a], at) => all.slice(0, at)
        .filter(([, b]) => shared(a, b, "left", "right") && shared(a, b, "top", "bottom"))
        .map(([other]) => [one, other]))"""
    return page.execute_script(script, selector)


@contextmanager
def chromium(profile):
    browser, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (browser and driver) and platform.freedesktop_os_release()["ID"] != "debian":
        pytest.skip("there is no Chromium, which Ubuntu has only as a snap")
    assert browser and driver, "scripts/setup --tests installs chromium and chromium-driver"
    options = webdriver.ChromeOptions()
    options.binary_location = browser
    for flag in *_FLAGS, f"--user-data-dir={profile}":
        options.add_argument(flag)
    if os.geteuid() == 0:  # or it refuses to start
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    # With the driver's path given, Selenium downloads nothing.
    service = webdriver.ChromeService(driver)
    with patch.dict(os.environ, no_proxy="*"), webdriver.Chrome(options, service) as page:
        yield page
