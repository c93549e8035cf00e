import json
import os
import re
import subprocess
import sys
from contextlib import closing
from http.client import HTTPConnection

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from meter_sim.loopback import ANY_PORT, listen, serving
from meter_sim.page import create_page
from meter_sim.storage import load_meter, using_meter
from tests.meter_sim.factory import KEY, MADE_TID, WRONG, token
from tests.support.services import free_port
from vending.errors import Conflict
from vending.sts.digits import grouped

PATIENTLY = {"timeout": 30_000}


@pytest.fixture
def url(file):
    with listen(ANY_PORT, ANY_PORT) as listener, serving(create_page(file), listener) as url:
        yield url


@pytest.fixture
def wall(page, url):
    """The page, which must raise no error and break no rule of its content security policy."""
    complaints = []
    page.on("pageerror", lambda error: complaints.append(error))
    page.on("console", lambda line: "Security Policy" in line.text and complaints.append(line))
    page.goto(url)
    shows(page, "#supply", "The supply is off: no credit.")
    yield page
    assert complaints == []


def shows(page, selector, text):
    expect(page.locator(selector)).to_contain_text(text, **PATIENTLY)


def lamp_is(page, state):
    expect(page.get_by_role("img", name=f"The lamp is {state}")).to_be_visible(**PATIENTLY)
    light = page.locator(".glow[data-appliance=lamp]")
    expect(light).to_have_css("opacity", "1" if state == "on" else "0", **PATIENTLY)


def post(url, step, **headers):
    with closing(HTTPConnection(url.removeprefix("http://"))) as connection:
        headers = {"Content-Type": "application/json"} | headers
        connection.request("POST", "/step", json.dumps(step), headers)
        reply = connection.getresponse()
        return reply.status, reply.read().decode()


def test_a_token_on_the_keys_lights_the_lamp_until_the_credit_runs_out(wall):
    lamp_is(wall, "off")
    for key in ["7", "Delete", *token(1, 90)]:
        wall.get_by_role("button", name=key, exact=True).dispatch_event("click")
    wall.get_by_role("button", name="Enter").click()
    shows(wall, "#reply", "Accepted. 9.0 kWh added.")
    shows(wall, "#supply", "credit is low")
    lamp_is(wall, "on")
    wall.get_by_label("Geyser").check()
    shows(wall, "#watts", "3060 W")
    wall.get_by_label("A day a second").check()
    lamp_is(wall, "off")
    expect(wall.locator("#credit")).to_have_text("0.00")


def test_mouse_keyboard_and_paste_work_together_and_a_replay_is_refused(wall):
    digits = token(1)
    wall.get_by_role("button", name=digits[0], exact=True).click()
    wall.keyboard.type(digits[1:-1])
    wall.get_by_role("button", name=digits[-1], exact=True).click()
    expect(wall.get_by_label("Token")).to_have_value(grouped(digits))
    wall.keyboard.press("Enter")
    shows(wall, "#reply", "Accepted.")
    wall.context.grant_permissions(["clipboard-write"])
    wall.get_by_role("heading").click()
    wall.evaluate("text => navigator.clipboard.writeText(text)", f" {grouped(digits)}\n")
    wall.keyboard.press("ControlOrMeta+V")
    wall.keyboard.press("Enter")
    shows(wall, "#reply", "Used. This token has already been entered.")


def test_a_wrong_digit_can_be_mended_in_the_middle(wall):
    wall.keyboard.type("12345978")
    for key in ("ArrowLeft", "ArrowLeft", "Backspace", "6", "End", "9"):
        wall.keyboard.press(key)
    expect(wall.get_by_label("Token")).to_have_value("1234 5678 9")


def test_rejections_lock_the_keypad(wall, file):
    with using_meter(file) as meter:
        meter.rejections = 12  # so that the lockout outlasts a slow test
    wall.get_by_label("Token").fill(WRONG)
    wall.keyboard.press("Enter")
    shows(wall, "#reply", "Rejected.")
    shows(wall, "#word", "Locked")
    wall.keyboard.type("123")
    expect(wall.get_by_label("Token")).to_have_value("")


def test_a_token_stays_on_the_display_when_the_meter_does_not_answer(wall):
    wall.route("**/step", lambda route: route.abort())
    shows(wall, "#trouble", "does not answer")
    wall.get_by_label("Token").fill(token(1))
    with wall.expect_event("requestfailed", lambda request: "token" in request.post_data):
        wall.keyboard.press("Enter")
    wall.unroute("**/step")
    expect(wall.get_by_label("Token")).to_have_value(grouped(token(1)), **PATIENTLY)
    wall.keyboard.press("Enter")
    shows(wall, "#reply", "Accepted.")
    expect(wall.locator("#trouble")).to_be_hidden()


def test_the_page_is_accessible_on_a_narrow_phone_and_still_when_asked(wall, url):
    wall.set_viewport_size({"width": 320, "height": 640})
    post(url, {"token": token(1), "switches": {"kettle": True}})
    shows(wall, "#watts", "2060 W")
    assert wall.evaluate("document.getAnimations().length") > 0
    wall.emulate_media(reduced_motion="reduce")
    assert wall.evaluate("document.getAnimations().some(each => each.animationName)") is False
    assert wall.evaluate("document.documentElement.scrollWidth") == 320
    assert Axe().run(wall).response["violations"] == []


def test_the_key_never_reaches_the_browser(url):
    status, text = post(url, {"token": token(1), "speed": 0})
    assert (status, json.loads(text)["credit"]) == (200, "10.00")
    assert KEY.hex() not in text


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
        ({"Host": "rebound.example"}, 403),
        ({"Content-Type": "text/plain"}, 415),
    ],
)
def test_another_site_cannot_press_the_keys(url, file, headers, status):
    assert post(url, {"token": token(1)}, **headers)[0] == status
    assert load_meter(file).credit_kwh == "0.0"


@pytest.mark.parametrize(
    "step", [[], {"token": 1}, {"speed": 7}, {"switches": {"sauna": True}}, {"credit": 5}]
)
def test_a_control_that_the_meter_lacks_is_refused(url, step):
    status, text = post(url, step)
    assert (status, json.loads(text)["code"]) == (422, "bad_step")


def test_a_busy_port_is_refused_if_asked_for_and_avoided_if_not():
    with listen(ANY_PORT, ANY_PORT) as taken:
        host, port = taken.getsockname()
        assert host == "127.0.0.1"
        with pytest.raises(Conflict, match="Choose another --port"):
            listen(port, ANY_PORT)
        with listen(None, port) as other:
            assert other.getsockname()[1] != port


@pytest.mark.skipif(os.name != "posix", reason="stops it with a signal")
def test_meter_sim_serves_the_page_until_it_is_stopped(file):
    command = [sys.executable, "-m", "meter_sim", "serve", file, "--port", str(free_port())]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            url = re.search(r"http://[0-9.:]+", server.stdout.readline())[0]
            assert post(url, {"token": token(1)})[0] == 200
        finally:
            server.terminate()
    assert server.returncode == 0
    assert load_meter(file).tids[-1] == MADE_TID + 1
