import hashlib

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
    ("L1CA", "primary"): codes.l1ca,
    ("L5I", "primary"): codes.l5_data,
    ("L5I", "secondary"): codes.l5_data_secondary,
    ("L5Q", "primary"): codes.l5_pilot,
    ("L5Q", "secondary"): codes.l5_pilot_secondary,
    ("E1B", "primary"): codes.e1_data,
    ("E1C", "primary"): codes.e1_pilot,
    ("E1C", "secondary"): codes.e1_pilot_secondary,
    ("E5AI", "primary"): codes.e5a_data,
    ("E5AI", "secondary"): codes.e5a_data_secondary,
    ("E5AQ", "primary"): codes.e5a_pilot,
    ("E5AQ", "secondary"): codes.e5a_pilot_secondary,
}


def test_every_code_matches_its_check_value(shared):
    rows = rows_of(shared / "signals/code_checks.csv")
    assert {(row["signal"], row["code"]) for row in rows} == set(GENERATORS)
    for row in rows:
        chips = GENERATORS[row["signal"], row["code"]](int(row["prn"]))
        text = "".join("1" if chip < 0 else "0" for chip in chips)
        assert hashlib.sha256(text.encode()).hexdigest() == row["sha256"], row
