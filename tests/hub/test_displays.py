"""The hub's page in Chromium, and its series, rules and Grafana row in Prometheus's own tools."""

import json
import re

import pytest
from playwright.sync_api import expect

from receiver.web.server import WebServer
from tests.deploy.test_deploy import DEPLOY, passes
from tests.helpers import get, scrape
from tests.hub.helpers import Bench
from tools import dashboard

NAME = "<img src=x>" + "long" * 20


@pytest.fixture(scope="module")
def server():
    hub = Bench("a", "b", "c", f"d,name={NAME},site=north")
    hub.send("a", [b"rubbish"])
    for satellite, states in (("C22", ["alarm", "ok", "ok"]), ("C23", ["alarm"])):
        for who, state in zip("abc", states, strict=False):
            tests = {"mco": {"ratio": 1.5 if state == "alarm" else 0.5}}
            hub.say(who, "epoch", satellite=satellite, signal="B1C", state=state, tests=tests)
    hub.second(a="alarm", b="alarm", c="ok")
    with WebServer(("127.0.0.1", 0), "europe") as server:
        for record in hub.records:
            server(record)
        server._state._heard_s += 1000  # however slow this machine is
        yield server


def test_the_page_shows_the_votes_and_the_stations(browser, server):
    page, troubles = browser.new_page(viewport={"width": 360, "height": 900}), []
    page.on("pageerror", troubles.append)
    page.goto(server.address)
    expect(page.locator("#banner")).to_have_text(
        "ALARM: C21 B1C. Unconfirmed alarm: C23 B1C. Local alarm: C22 B1C. Stations that do not vote: 1 of 4",
        timeout=60_000,
    )
    assert page.locator("#channels td:nth-child(2)").all_text_contents() == ["alarm", "ok", "unmonitored"]
    assert "local alarm at a; 1 of 3 votes" in page.locator("#channels").text_content()
    cells = page.locator("#stations td").all_text_contents()
    assert cells[:8] == [NAME, "north", "silent", "", "a", "", "live", "1 malformed"]
    assert page.locator("#network").is_visible() and not page.locator("#spectra").is_visible()
    assert page.locator("img").count() == 0 and troubles == []
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_the_series(server):
    expected = {
        ("alarm", "B1C", "C21", "unknown"): 1,
        ("alarm", "B1C", "C22", "mco"): 0,
        ("votes", "B1C", "C21", "alarm"): 2,
        ("local_alarm", "B1C", "C22"): 1,
        ("unconfirmed_alarm", "B1C", "C23"): 1,
        ("monitored", "B1C", "C23"): 0,
        ("monitored_satellites", "B1C"): 2,
        ("station_up", NAME, "ipc://d", "north"): 0,
        ("dropped_messages_total", "ipc://a", "malformed"): 1,
    }
    assert scrape(server.address).items() >= expected.items()
    assert passes("promtool", "check", "metrics", input=get(server.address + "metrics")[1]) == ""


def test_the_rules_pass_their_tests_and_with_the_grafana_row_ask_only_for_what_is_served(server, tmp_path):
    assert "SUCCESS" in passes("promtool", "test", "rules", "hub.rules.test.yml", cwd=DEPLOY / "prometheus")
    panels = json.loads(dashboard.PATH.read_text())["panels"]
    queries = [one["expr"] for panel in panels for one in panel.get("targets", ()) if "$hub" in one["expr"]]
    rules = [
        {"record": f"panel{n}", "expr": query.replace("$__interval", "1m")} for n, query in enumerate(queries)
    ]
    (tmp_path / "row.yml").write_text(json.dumps({"groups": [{"name": "row", "rules": rules}]}))
    assert "7 rules found" in passes("promtool", "check", "rules", tmp_path / "row.yml")
    asked = re.findall(
        r"gnss_sqm_(\w+)", " ".join(queries) + (DEPLOY / "prometheus/hub.rules.yml").read_text()
    )
    assert set(asked) <= {name for name, *_ in scrape(server.address)}
