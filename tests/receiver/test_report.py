import csv
import gzip
import pickle
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from receiver.cli import main
from receiver.records import to_json
from receiver.report.digest import Digest
from tests.helpers import SAMPLES_OF_FORMATS, select, story

NAME = '=1+1 <script>document.title="x"</script>'


def log_text(**fields):
    return "".join(to_json(record | fields) + "\n" for record in story())


def report(folder, log, *options):
    assert main(["report", str(log), "-o", str(folder / "r.html"), *map(str, options)]) == 0
    return folder / "r.html"


@pytest.mark.parametrize("width", [1400, 360])
def test_a_report_is_one_file_with_the_verdicts_and_users_text_as_text(tmp_path, browser, width):
    (tmp_path / "log").write_text(log_text(station=NAME))
    page, requests = browser.new_page(viewport={"width": width, "height": 900}), []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address := report(tmp_path, tmp_path / "log", "--csv", tmp_path / "r.csv").as_uri())
    assert (requests, page.title(), page.locator("script").count()) == (
        [address],
        f"{NAME}: gnss-sqm report",
        0,
    )
    assert page.locator("#banner").text_content() == "ALARM: C21 B2a"
    cells = page.locator("tr", has_text="C19").locator("td").all_text_contents()
    assert (cells[2:5], float(cells[5][:-1]), cells[7]) == (
        ["1", "1", "0"],
        pytest.approx(57, abs=0.5),
        "1: lost lock",
    )
    assert "ALARM C21 B2a" in page.locator("#Alarms").text_content()
    assert (page.locator("#C21-B2a .trace").count(), page.locator(".worst").count()) == (4, 2)
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    page.close()

    with (tmp_path / "r.csv").open() as file:
        rows, epochs = list(csv.DictReader(file)), select(story(), "epoch")
    assert {row["station"] for row in rows} == {f"'{NAME}"}
    assert [(row["satellite"], row["state"]) for row in rows] == [
        (one["satellite"], one["state"]) for one in epochs
    ]
    assert float(rows[0]["cdo_1"]) == epochs[0]["cdo"][0] < 0


def test_the_report_of_estec_shows_its_chip_edges(shared, tmp_path):
    estec, path = shared / "recordings/ion/estec.xml", tmp_path / "r.html"
    assert main(["replay", str(estec), "--prns", "22,28,34", "--report", str(path)]) == 0
    assert "Nothing was tested; 5 signals" in path.read_text()
    for name in ("C28-B1C", "C28-B2a", "C34-B2a"):
        edge = re.search(rf'id="{name}".*?class="trace" d="(.*?)"', path.read_text())[1]
        heights = [-float(y) for y in re.findall(r" ([\d.]+)", edge)]
        assert (len(heights), heights[2:6] == sorted(heights[2:6]), heights[5] - heights[2] > 100) == (
            8,
            True,
            True,
        )


@pytest.mark.parametrize(
    ("name", "save", "notice"),
    [
        ("cut", lambda text: (text + text[:900]).encode()[: len(text) + 50], "last line is cut"),
        ("windows", lambda text: text.replace("\n", "\r\n").encode("utf-16"), "wrote"),
        ("x.gz", lambda text: gzip.compress(text.encode()), "wrote"),
        (
            "noisy",
            lambda text: b'gnss-sqm: hello\n{"schema":1,"type":"epoch"}\n' + text.encode(),
            "2 line(s) from line 1",
        ),
    ],
)
def test_a_log_gives_the_same_report_however_it_was_kept(tmp_path, capsys, name, save, notice):
    (tmp_path / "plain").write_text(log_text())
    (tmp_path / name).write_bytes(save(log_text()))
    assert report(tmp_path, tmp_path / "plain").read_text() == report(tmp_path, tmp_path / name).read_text()
    assert notice in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "cause"), [("", "no records"), ("\0" * 5000, "no records"), ('{"schema":2}', "schema 2")]
)
def test_what_is_no_log_is_refused_and_nothing_is_written(tmp_path, capsys, text, cause):
    (tmp_path / "log").write_text(text)
    assert main(f"report {tmp_path}/log -o {tmp_path}/r.html --csv {tmp_path}/r.csv".split()) == 2
    assert cause in capsys.readouterr().err
    assert main(f"report {tmp_path}/log -o {tmp_path}/log".split()) == 2
    assert [path.name for path in tmp_path.iterdir()] == ["log"]


def test_a_log_of_schema_1_gives_a_report(tmp_path):
    assert "ALARM: C21 B2a" in report(tmp_path, SAMPLES_OF_FORMATS / "records-1.jsonl").read_text()


def test_the_digest_does_not_grow_keeps_a_brief_alarm_and_puts_runs_in_a_row():
    digest, sizes, epoch = Digest(), [], select(story(), "epoch", state="ok")[0]
    for run in range(8):
        for t in range(1, 2881):
            digest(epoch | {"t": t, "seq": t, "state": "alarm" if (run, t) == (3, 77) else "ok"})
        sizes.append(len(pickle.dumps(digest)))
    (its,) = digest.channels.values()
    assert max(sizes) < 1.2 * sizes[0]
    assert (digest.end_s, its.epochs["alarm"]) == (8 * 2880, 1)
    assert [index for index, bucket in its.buckets.items() if bucket.state] == [
        (3 * 2880 + 77) // digest.bucket_s
    ]


@given(data=st.data())
def test_no_damaged_field_of_a_record_stops_the_report(tmp_path_factory, data):
    records, folder = list(story()), tmp_path_factory.getbasetemp()
    at = data.draw(st.integers(0, len(records) - 1))
    key = data.draw(st.sampled_from(list(records[at])))
    records[at] = records[at] | {
        key: data.draw(st.sampled_from([None, "<x>", -1e300, [], [1e300] * 8, {"a": 1}]))
    }
    (folder / "damaged").write_text("\n".join(map(to_json, records)))
    text = report(folder, folder / "damaged", "--csv", folder / "damaged.csv").read_text()
    assert "ALARM: C21 B2a" in text
    assert "<x>" not in text
