"""RINEX 2, 3 and 4 navigation files."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from frontends.orbits.columns import SPACE, Lines, check_damage, clock_readings_s, damage_notice, read_blocks
from frontends.orbits.numbers import numbers_in
from frontends.orbits.rinex_2 import in_version_3_columns
from frontends.orbits.semicircles import repair_semicircles
from frontends.source import InputError
from tracking.arrays import Array, Floats
from tracking.ephemeris import EPHEMERIS, SYSTEMS, Ephemeris, from_table, to_table
from tracking.geodesy import EARTH_RADIUS_M
from tracking.orbit import is_geostationary
from tracking.timescale import WEEK_S

_ALL_SYSTEMS = b"GRECJSI"
_INDENT, _FIELD, _FIELDS_A_LINE, _LABEL_COLUMN = 4, 19, 4, 60
_EPOCH_EDGES = 4, 8, 11, 14, 17, 20, 23
_LARGEST = 1e12  # no field comes near it, and the orbit's arithmetic stays finite

# Places of fields, counted through a record's lines at four a line. The epoch is 0.
_ORBIT_AND_CLOCK = {
    **{"af0_s": 1, "af1_s_s": 2, "af2_s_s2": 3, "crs_m": 5, "delta_n_rad_s": 6, "m0_rad": 7, "cuc_rad": 8},
    **{"eccentricity": 9, "cus_rad": 10, "a_m": 11, "toe_s": 12, "cic_rad": 13, "node_rad": 14},
    **{"cis_rad": 15, "i0_rad": 16, "crc_m": 17, "perigee_rad": 18, "node_dot_rad_s": 19, "i_dot_rad_s": 20},
}
_OTHER_TYPES = {
    "O": "observations",
    "M": "weather data",
    "C": "clocks",
    "G": "GLONASS orbits",
    "H": "SBAS orbits",
}
_GALILEO_SOURCES, _FNAV_BIT = 21, 2


@dataclass(frozen=True)
class _Layout:
    lines: int
    needed: dict[str, int]
    optional: dict[str, int]


def _legacy(**more: int) -> _Layout:
    optional = {"iode": 4, "accuracy_m": 24, "tgd1_s": 26, "transmitted_s": 28}
    return _Layout(8, _ORBIT_AND_CLOCK | {"health": 25}, optional | more)


def _civil(isc: int) -> _Layout:
    needed = _ORBIT_AND_CLOCK | {"a_dot_m_s": 4, "delta_n_dot_rad_s2": 21, "health": 33}
    optional = {"isc_s": isc, "tgd1_s": 30, "tgd2_s": 31, "iodc": 35, "transmitted_s": 36, "iode": 39}
    return _Layout(10, needed, optional)


_LAYOUTS = {
    **dict.fromkeys(("D1", "D2"), _legacy(tgd2_s=27, iodc=29)),
    **dict.fromkeys(("INAV", "FNAV"), _legacy(tgd2_s=27)),
    "LNAV": _legacy(iodc=27),
    "CNV1": _civil(isc=28),
    "CNV2": _civil(isc=29),
}
_ZEROS = dict.fromkeys(
    ("toe_s", "toc_s", "a_m", "eccentricity", "m0_rad", "perigee_rad", "node_rad", "i0_rad"), 0
)
_DEFAULTS = to_table([Ephemeris(satellite="", message="", **_ZEROS)])


def read_ephemerides(
    paths: Iterable[Path], systems: Iterable[str] = tuple(SYSTEMS)
) -> tuple[dict[str, list[Ephemeris]], list[str]]:
    """Each satellite's ephemerides in the order of their toe, and what the user should be told."""
    tables, notices = read_ephemeris_tables(paths, systems)
    return {satellite: from_table(table) for satellite, table in tables.items()}, notices


def read_ephemeris_tables(
    paths: Iterable[Path], systems: Iterable[str] = tuple(SYSTEMS)
) -> tuple[dict[str, Array], list[str]]:
    """The same as tables, for long spans. Duplicates are kept."""
    parts: dict[str, list[Array]] = defaultdict(list)
    letters, notices = list(dict.fromkeys(systems)), list[str]()
    for path in paths:
        for table in _read_file(path, letters, notices):
            names, which = np.unique(table["satellite"], return_inverse=True)
            for index, name in enumerate(names.tolist()):
                parts[name].append(table[which == index].view(np.uint8))  # bytes join far faster than fields
    tables = {}
    for satellite in sorted(parts):
        table = np.concatenate(parts.pop(satellite)).view(EPHEMERIS)
        tables[satellite] = table[np.argsort(table["toe_s"], kind="stable")]
    return tables, notices


def _read_file(path: Path, systems: list[str], notices: list[str]) -> Iterator[Array]:
    damaged: list[int] = []
    count = repaired = 0
    for lines in _record_blocks(path, notices):
        check_damage(path, damaged)
        for table in _tables(lines, systems, damaged):
            count, repaired = count + len(table), repaired + repair_semicircles(table)
            _name_geostationary(table)
            yield table
    notices += damage_notice(path, "record(s)", damaged)
    if repaired:
        notices.append(
            f"{path}: {repaired} record(s) have angles in semicircles, where RINEX has radians; "
            "they were repaired by multiplying by pi"
        )
    if not count:
        notices.append(f"{path} holds no ephemeris of {' or '.join(SYSTEMS[one].name for one in systems)}")


def _record_blocks(path: Path, notices: list[str]) -> Iterator[Lines]:
    blocks = read_blocks(path, (b">", _ALL_SYSTEMS), notices)
    first = next(blocks)
    version, kind = _version_and_type(first.text(0), path)
    records = map(_without_headers, chain([_after_header(first, path)], blocks))
    return in_version_3_columns(records, "E" if kind == "E" else "G") if version == "2" else records


def _version_and_type(first: str, path: Path) -> tuple[str, str]:
    cure = "give a navigation file, whose name ends like _MN.rnx or .24n"
    if not (match := re.match(r"\s*(\d)(?:\.\d*)?\s+(\S).*RINEX VERS", first)):
        raise InputError(f"{path} is not a RINEX navigation file; it begins {first.strip()[:40]!r}")
    version, kind = match[1], "O" if "COMPACT RINEX" in first else match[2].upper()
    if kind != "N" and (version, kind) != ("2", "E"):
        held = _OTHER_TYPES.get(kind, f"data of type {kind}")
        raise InputError(
            f"{path} is not a RINEX navigation file of use here: line 1 says it holds {held}; {cure}"
        )
    if version not in "234":
        raise InputError(f"{path} is RINEX {version}; convert it to version 2, 3 or 4")
    return version, kind


def _without_headers(lines: Lines) -> Lines:
    """Those of files that were joined to this one."""
    label = lines.characters[:, _LABEL_COLUMN]
    return lines[~((label >= ord("A")) & (label <= ord("Z")))]


def _after_header(lines: Lines, path: Path) -> Lines:
    for index in range(len(lines)):
        if "END OF HEADER" in lines.text(index):
            return lines[index + 1 :]
    raise InputError(f"{path} has no END OF HEADER; fetch it again, or leave it out")


def _tables(lines: Lines, systems: list[str], damaged: list[int]) -> Iterator[Array]:
    """One for each kind of message. RINEX 4 names the kind on the line before, and RINEX 3 has only one."""
    starts = np.flatnonzero(lines.characters[:, 0] != SPACE)
    lengths = np.diff(starts, append=len(lines))
    letters, before = lines.characters[starts, 0], lines[np.maximum(starts - 1, 0)]
    is_named = (before.characters[:, 0] == ord(">")) & (starts > 0)
    kinds = np.char.strip(before.field(10, 14))
    is_bare_name = (letters == ord(">")) & (lengths == 1) & (np.append(letters[1:], ord(">")) == ord(">"))
    damaged += lines.numbers[starts[~np.isin(letters, list(_ALL_SYSTEMS + b">")) | is_bare_name]].tolist()
    for letter in systems:
        for message in SYSTEMS[letter].messages:
            is_kind = np.where(is_named, kinds == message.encode(), message == SYSTEMS[letter].messages[0])
            chosen = is_kind & (letters == ord(letter))
            is_whole = lengths == _LAYOUTS[message].lines
            damaged += lines.numbers[starts[chosen & ~is_whole]].tolist()
            if len(whole := starts[chosen & is_whole]):
                table, is_sound = _table(lines, whole, letter, message)
                damaged += lines.numbers[whole[~is_sound]].tolist()
                yield table[is_sound]


def _table(lines: Lines, starts: Array, letter: str, message: str) -> tuple[Array, Array]:
    """The records that begin at these lines, and which of them are sound."""
    layout, scale, heads = _LAYOUTS[message], SYSTEMS[letter].time, lines[starts]
    cells = lines.characters[starts[:, None] + np.arange(layout.lines), _INDENT:]
    cells[:, 0, :_FIELD] = SPACE
    values = numbers_in(cells.reshape(len(starts), layout.lines * _FIELDS_A_LINE, _FIELD))
    prns, toc_s = numbers_in(heads.characters[:, 1:3]), clock_readings_s(heads, _EPOCH_EDGES)
    is_garbled = np.abs(values) >= _LARGEST
    is_sound = ~is_garbled.any(axis=1) & np.isfinite(values[:, list(layout.needed.values())]).all(axis=1)
    is_sound &= np.isin(prns, range(1, 100)) & np.isfinite(toc_s)
    values[is_garbled] = np.nan

    table = np.repeat(_DEFAULTS, len(starts))
    for name, place in (layout.needed | layout.optional).items():
        table[name] = _whole(values[:, place]) if table[name].dtype.kind == "i" else values[:, place]
    table["satellite"] = np.array([f"{letter}{prn:02}" for prn in range(100)])[_whole(prns) % 100]
    table["message"] = message
    if message == "INAV":
        table["message"][_whole(values[:, _GALILEO_SOURCES]) & _FNAV_BIT > 0] = "FNAV"
    table["a_m"] **= 2
    is_sound &= (table["a_m"] > EARTH_RADIUS_M) & (table["eccentricity"] >= 0) & (table["eccentricity"] < 1)
    is_sound &= np.abs(table["toe_s"]) <= 2 * WEEK_S

    # Writers disagree on the week's number, so the seconds of the week are placed by the epoch.
    table["toc_s"] = toc_s + scale.behind_gps_s
    table["toe_s"] = scale.nearest(table["toe_s"], table["toc_s"])
    sent_s = np.where(np.abs(table["transmitted_s"]) <= 2 * WEEK_S, table["transmitted_s"], np.nan)
    table["transmitted_s"] = scale.nearest(sent_s, table["toe_s"])
    return table, is_sound


def _whole(values: Floats) -> Array:
    return np.nan_to_num(values).clip(-1e9, 1e9).round().astype(np.int32)


def _name_geostationary(table: Array) -> None:
    """RINEX 3 does not tell D1 from D2, and PRNs move from one kind of orbit to another."""
    is_legacy = np.isin(table["message"], ("D1", "D2"))
    table["message"][is_legacy] = np.where(is_geostationary(table), "D2", "D1")[is_legacy]
