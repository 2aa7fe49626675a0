"""Pages in a real browser. These need the extra `browser`, and Chromium with its driver, which .ci/browser installs."""

import os
import shutil
from importlib.util import find_spec

import pytest

import nonkepler as nk
from tests.verify.samples import result

pytestmark = pytest.mark.slow
PHONE = 390


@pytest.fixture(scope="module")
def browser():
    driver = shutil.which("chromedriver")
    if not (driver and find_spec("selenium")):
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("needs Chromium with its driver (.ci/browser), and the extra `browser`")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    for flag in ("--headless=new", "--no-sandbox", "--disable-dev-shm-usage", "--enable-unsafe-swiftshader"):
        options.add_argument(flag)
    # Our pages need no network, so the browser gets none.
    for flag in ("--disable-background-networking", "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND"):
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        opened.implicitly_wait(60)
        yield opened


def test_a_drag_turns_the_view(browser, tmp_path):
    from selenium.webdriver import ActionChains
    from selenium.webdriver.support.wait import WebDriverWait

    nk.plot(result("halo-transfer"), page := tmp_path / "view.html")
    browser.get(page.as_uri())
    canvas = browser.find_element("css selector", ".gl-container canvas")
    eye = "return document.querySelector('.plotly-graph-div')._fullLayout.scene._scene?.getCamera().eye"
    before = WebDriverWait(browser, 60).until(lambda _: browser.execute_script(eye))

    def turned(_):
        after = browser.execute_script(eye)
        return abs(after["x"] - before["x"]) + abs(after["y"] - before["y"]) > 0.2

    assert not turned(browser)
    drag = ActionChains(browser).click_and_hold(canvas).move_by_offset(60, 0).move_by_offset(60, 0)
    drag.pause(1).release().perform()
    assert WebDriverWait(browser, 30).until(turned)


@pytest.mark.parametrize("page", ["report.html", "view.html"])
def test_a_page_fits_a_phone(browser, page, tmp_path):
    result("halo-transfer").save(tmp_path)
    nk.plot(result("halo-transfer"), tmp_path / "view.html")
    metrics = {"width": PHONE, "height": 800, "deviceScaleFactor": 1, "mobile": True}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    try:
        browser.get((tmp_path / page).as_uri())
        assert browser.execute_script("return document.documentElement.scrollWidth") == PHONE
    finally:
        browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
