"""The files in deploy/, held to the real tools."""

import json
import re
import shutil
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlencode, urlsplit

import pytest

from receiver.station_file import read_station_file
from tests.helpers import Running, get, needs
from tools import dashboard

DEPLOY = Path(__file__).parents[2] / "deploy"


def passes(*command, **options):
    needs(command[0])
    result = subprocess.run(command, capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout + result.stderr


def at_step(expression, step):
    """As Grafana fills in its intervals, at a scrape interval of 1 s."""
    return expression.replace("$__interval", step).replace("$__rate_interval", "5s")


def test_promtool_passes_the_configuration_the_rules_and_their_tests():
    assert "7 rules found" in passes("promtool", "check", "config", DEPLOY / "prometheus/prometheus.yml")
    assert "SUCCESS" in passes("promtool", "test", "rules", "rules.test.yml", cwd=DEPLOY / "prometheus")


def test_the_interference_rules_are_loaded_and_pass_their_tests():
    assert "interference.rules.yml" in passes(
        "promtool", "check", "config", DEPLOY / "prometheus/prometheus.yml"
    )
    assert "SUCCESS" in passes(
        "promtool", "test", "rules", "interference.rules.test.yml", cwd=DEPLOY / "prometheus"
    )


@pytest.mark.parametrize(("severity", "receiver"), [("critical", "operations"), ("warning", "maintenance")])
def test_alertmanager_routes_by_severity(severity, receiver):
    config = f"--config.file={DEPLOY}/prometheus/alertmanager.yml"
    assert passes("amtool", "config", "routes", "test", config, f"severity={severity}").split()[0] == receiver


def test_systemd_has_nothing_to_say_against_the_unit(tmp_path):
    unit = (DEPLOY / "gnss-sqm.service").read_text().replace("/opt/gnss-sqm/bin/gnss-sqm", sys.executable)
    (tmp_path / "gnss-sqm.service").write_text(unit)
    assert "gnss-sqm" not in passes("systemd-analyze", "verify", "--man=no", tmp_path / "gnss-sqm.service")


@pytest.mark.parametrize("name", ["usrp", "limesdr", "bladerf"])
def test_an_example_station_file_is_valid_and_says_that_it_is_untried(name):
    path = DEPLOY / f"stations/{name}.toml"
    assert all("device" in radio for radio in read_station_file(path).radios)
    assert "Not tried on hardware" in path.read_text()


def test_the_dashboard_is_what_its_builder_writes():
    assert dashboard.PATH.read_text() == dashboard.dashboard()


def test_an_alarm_or_a_lapse_of_one_second_shows_in_a_timeline_with_a_step_of_ten_minutes(tmp_path):
    panels = json.loads(dashboard.PATH.read_text())["panels"]
    timelines = {
        panel["title"]: panel["targets"][0]["expr"] for panel in panels if "timeline" in panel["type"]
    }
    blip, dip = "0x99 1 0x500", "1x99 0 1x500"
    values = {"alarm": blip, "monitored": "1x600", "station_fault": blip, "station_up": dip}
    values |= {"satellite_state": "1x99 2 1x500", "satellite_usable": dip}
    shown = {"State": 2, "Both frequencies": 2, "Usable": 0, "Station faults": 1, "Stations": 0}
    assert timelines.keys() == shown.keys()
    test = {
        "interval": "1s",
        "input_series": [
            {"series": f'gnss_sqm_{name}{{instance="a"}}', "values": text} for name, text in values.items()
        ],
        "promql_expr_test": [
            {
                "expr": f"sum({re.sub('[$](instance|hub)', 'a', at_step(timelines[title], '10m'))})",
                "eval_time": "10m",
                "exp_samples": [{"labels": "{}", "value": value}],
            }
            for title, value in shown.items()
        ],
    }
    (tmp_path / "test.yml").write_text(json.dumps({"tests": [test]}))
    assert "SUCCESS" in passes("promtool", "test", "rules", tmp_path / "test.yml")


def test_prometheus_scrapes_the_demo_fires_the_alarm_and_answers_every_query_of_the_dashboard(tmp_path):
    needs("prometheus", "promtool")
    with Running("demo", "--seconds", 600, "--http", "127.0.0.1:0", "--zmq", "off") as demo:
        address = demo.address("http")
        target = urlsplit(address).netloc
        config = (DEPLOY / "prometheus/prometheus.yml").read_text().replace("receiver:9478", target)
        (tmp_path / "prometheus.yml").write_text(config.replace('["alertmanager:9093"]', "[]"))
        for rule_file in DEPLOY.glob("prometheus/*rules.yml"):
            shutil.copy(rule_file, tmp_path)
        with socket.create_server(("127.0.0.1", 0)) as free:
            listen = f"127.0.0.1:{free.getsockname()[1]}"

        def query(expression):
            with suppress(OSError):
                status, body = get(f"http://{listen}/api/v1/query?{urlencode({'query': expression})}")
                return json.loads(body)["data"]["result"] if status == 200 else []

        options = [
            "--config.file=prometheus.yml",
            "--storage.tsdb.path=data",
            f"--web.listen-address={listen}",
        ]
        with subprocess.Popen(
            ["prometheus", *options], cwd=tmp_path, stderr=subprocess.DEVNULL
        ) as prometheus:
            try:
                (alert,) = demo.until(lambda: query('ALERTS{alertname="SatelliteAlarm",alertstate="firing"}'))
                assert (alert["metric"]["satellite"], alert["metric"]["signal"]) == ("C21", "B1C")
                board = json.loads(dashboard.PATH.read_text())
                expressions = [one["expr"] for panel in board["panels"] for one in panel.get("targets", ())]
                expressions = [at_step(one, "2s") for one in expressions if "$hub" not in one]
                expressions += re.findall(r"label_values\((\w+)", board["templating"]["list"][0]["query"])
                rules = re.findall(r"gnss_sqm_\w+", (tmp_path / "rules.yml").read_text())
                assert len(expressions) > 10 and len(rules) == 7
                demo.until(
                    lambda: all(query(one.replace("$instance", target)) for one in expressions + rules)
                )
                timeline = next(one for one in expressions if " or " in one).replace("$instance", target)
                demo.until(lambda: sorted(row["value"][1] for row in query(timeline)) == ["1"] * 11 + ["2"])
            finally:
                prometheus.terminate()
        assert passes("promtool", "check", "metrics", input=get(address + "metrics")[1]) == ""
