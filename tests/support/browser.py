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
