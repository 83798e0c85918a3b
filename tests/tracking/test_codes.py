import hashlib

import pytest

from tests.helpers import rows_of
from tracking import codes

GENERATORS = {
    ("B1CD", "primary"): codes.b1c_data,
    ("B1CP", "primary"): codes.b1c_pilot,
    ("B1CP", "secondary"): codes.b1c_pilot_secondary,
    ("B2AD", "primary"): codes.b2a_data,
    ("B2AD", "secondary"): codes.b2a_data_secondary,
    ("B2AP", "primary"): codes.b2a_pilot,
    ("B2AP", "secondary"): codes.b2a_pilot_secondary,
}


@pytest.mark.parametrize(("signal", "code"), GENERATORS)
def test_every_code_matches_its_check_value(shared, signal, code):
    rows = [
        r for r in rows_of(shared / "signals/code_checks.csv") if (r["signal"], r["code"]) == (signal, code)
    ]
    assert len(rows) == 63 or (signal, code, len(rows)) == ("B2AD", "secondary", 1)
    for row in rows:
        chips = GENERATORS[signal, code](int(row["prn"]) if len(rows) > 1 else 1)
        text = "".join("1" if chip < 0 else "0" for chip in chips)
        assert hashlib.sha256(text.encode()).hexdigest() == row["sha256"], row["prn"]
