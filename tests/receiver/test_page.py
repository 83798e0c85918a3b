"""The status page in headless Chromium."""

import pytest
from playwright.sync_api import expect

from receiver.web.server import WebServer
from tests.helpers import get, story

NAME = '<img src=x onerror="document.title=1">&amp;</h1><b>Zürich'

expect.set_options(timeout=60_000)


@pytest.fixture
def server():
    with WebServer(("127.0.0.1", 0), NAME) as server:
        yield server


@pytest.fixture
def page(browser, server):
    """It may ask only its own server for anything, and must log no error."""
    page, troubles = browser.new_page(), []
    page.on("pageerror", troubles.append)
    page.on("console", lambda message: "ERR_CONNECTION" in message.text or troubles.append(message.text))
    page.on("request", lambda request: request.url.startswith(server.address) or troubles.append(request.url))
    yield page
    page.close()
    assert troubles == []


def play(server, page, until_s, fresh=True):
    for record in story():
        if record["t"] <= until_s:
            server(record)
    if fresh:  # however slow this machine is
        server._state._heard_s += 1000
    page.goto(server.address)


@pytest.mark.parametrize("width", [1400, 360])
def test_it_shows_the_alarm_the_shapes_and_the_station_name_as_text(server, page, width):
    page.set_viewport_size({"width": width, "height": 900})
    server({"type": "notice", "t": 0, "text": NAME})
    play(server, page, 1)
    expect(page.locator("#banner")).to_have_text("ALARM: C21 B2a")
    assert page.locator("#station").text_content() == NAME
    assert page.title() == f"ALARM {NAME} \N{EN DASH} gnss-sqm"
    assert NAME in page.locator("#events").text_content()
    assert page.locator("img, b").count() == 0
    assert page.locator("#channels td:nth-child(2)").all_text_contents() == ["alarm"] + ["ok"] * 5
    assert "C21 B2a raised" in page.locator("#alarms").text_content()
    for plot in ("#edge", "#peak", "#deviation"):
        assert page.locator(f"{plot} .trace, {plot} .reference, {plot} .band").count() == 3
    assert page.locator("#ratio .trace, #ratio .limit, #bands .trace").count() == 3
    assert "NaN" not in page.content()
    assert page.evaluate("document.documentElement.scrollWidth") <= width

    page.get_by_role("button", name="C23 B2a").click()
    expect(page.locator("#chosen")).to_have_text("C23 B2a")


def test_a_held_alarm_stays_on_the_page_after_its_satellite_has_set(server, page):
    play(server, page, 4)
    expect(page.locator("#channels tr").first).to_contain_text("held; not in track")
    assert page.locator("#channels tr").count() == 5


def test_the_sky_plot_puts_each_satellite_in_its_direction_with_its_verdict(server, page):
    directions = {"C21": (45, 90), "C20": (0, 0)}
    for record in (one for one in story() if one["t"] <= 1):
        angles = zip(
            ("elevation_deg", "azimuth_deg"), directions.get(record.get("satellite"), ()), strict=False
        )
        server(record | dict(angles) | {"healthy": True})
    play(server, page, -1)
    expect(page.locator("#sky g")).to_have_count(2)
    for state, place in (("alarm", [50, 0]), ("unmonitored", [0, -100])):
        assert [
            float(page.locator(f"#sky g.{state} circle").get_attribute(key)) for key in ("cx", "cy")
        ] == place
    expect(page.locator("#channels tr").first).to_contain_text("deformed while flagged healthy")


def test_before_any_verdict_it_claims_nothing(server, page):
    page.goto(server.address)
    expect(page.locator("#banner")).to_contain_text("nothing is being monitored")
    assert get(server.address + "healthz")[0] == 503
    assert get(server.address + "../pyproject.toml")[0] == 404


@pytest.mark.parametrize("what_stops", ["pipeline", "server"])
def test_stale_data_is_plain_to_see_and_nothing_reads_ok(server, page, what_stops):
    play(server, page, 1, fresh=False)
    expect(page.locator("#channels tr")).to_have_count(6)
    if what_stops == "server":
        server.shutdown()
        server.server_close()
    expect(page.locator("#banner")).to_contain_text("STALE")
    expect(page.locator("#channels td:nth-child(2)")).to_have_text(["alarm"] + ["unknown"] * 5)
