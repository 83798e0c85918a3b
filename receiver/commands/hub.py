"""Let many stations vote, and publish the verdicts of the network."""

import argparse
import math
from collections import Counter
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from queue import SimpleQueue

from frontends.source import InputError
from receiver import keys, parsing
from receiver.commands.monitoring import deliver
from receiver.commands.options import Parser, add_json_option, one_each, seconds
from receiver.commands.outputs import Outputs
from receiver.hub.network import Network
from receiver.hub.peer import Peer, leaves_this_computer, parse_peer
from receiver.hub.roster import DEFAULT_HUB, DEFAULT_MAX_AGE_S, DEFAULT_STALE_S, Roster
from receiver.hub.service import linked, serve
from receiver.hub.voting import Rule
from receiver.sinks.alarm_file import AlarmFile
from receiver.sinks.terminal import json_lines, live_display
from receiver.transport.control import ControlServer
from sqm.design.protection import DUAL_FREQUENCY_MERR_M

_NOT_FOR_A_HUB = "snapshot_seconds", "snapshot_limit"


def add_options(parser: Parser) -> None:
    stations = "the --zmq of each station or hub, as ENDPOINT[,name=STATION][,site=SITE][,key=FILE]"
    parser.option("--connect", parse_peer, "ENDPOINT", stations, nargs="+", action="extend", required=True)
    parser.option("--server-key", Path, "FILE", "their public key: once, or once for each", action="append")
    parser.option("--key", Path, "FILE", "the hub's secret key, for stations that serve only keys they know")
    parser.add_argument(
        "--plaintext", action="store_true", help="do without CURVE beyond loopback, as in a VPN"
    )
    patience = parsing.within(parsing.number, 1.5, 1e9)
    for flag, parse, metavar, meaning, default in (
        ("--quorum", parsing.within(parsing.whole, 1, 1e4), "N", "an alarm needs so many votes", Rule.quorum),
        ("--majority", parsing.within(parsing.number, 0, 1), "SHARE", "and over this share", Rule.majority),
        ("--stale", patience, "S", "a station stops voting after so long without news", DEFAULT_STALE_S),
        ("--max-age", patience, "S", "or when its records' UTC is so far behind", DEFAULT_MAX_AGE_S),
    ):
        parser.option(flag, parse, metavar, f"{meaning} (default: {default:g})", default=default)
    parser.add_keys(keys.STATION | keys.ERROR_LIMIT)
    parser.add_keys({k: key for k, key in keys.OUTPUTS.items() if k not in _NOT_FOR_A_HUB})
    parser.option("--seconds", seconds, "S", "stop after this long")
    add_json_option(parser)
    parser.set_defaults(serves_by_default=False, any_port_will_do=False, **dict.fromkeys(_NOT_FOR_A_HUB))


def run(options: argparse.Namespace) -> None:
    peers, name = _peers(options), options.station or DEFAULT_HUB
    if not options.plaintext:
        _check_keys(peers, options)
    roster = Roster(peers, options.stale, options.max_age)
    network = Network(
        name, roster, Rule(options.quorum, options.majority), options.error_limit or DUAL_FREQUENCY_MERR_M
    )
    notices: SimpleQueue[str] = SimpleQueue()
    if (voters := len({peer.site or peer.endpoint for peer in peers})) < options.quorum:
        notices.put(f"with {voters} voter(s) and --quorum {options.quorum}, only a hub can confirm an alarm")
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        links = stack.enter_context(linked(roster.stations, options.key))
        sinks, held_alarms = Outputs(stack, options, name, notices.put).sinks, []
        requests = None
        if options.log:
            sinks.append(alarms := stack.enter_context(AlarmFile(options.log, notices.put, any_signal=True)))
            held_alarms = alarms.restored
            requests = stack.enter_context(ControlServer(options.log, notices.put)).requests
        display = json_lines(0) if options.json else live_display(options.seconds, 0)
        records = serve(network, links, held_alarms, notices, options.seconds or math.inf, requests)
        deliver(records, sinks, display)


def _peers(options: argparse.Namespace) -> list[Peer]:
    server_keys = one_each(options.server_key or [None], len(options.connect), "--server-key", "endpoint")
    peers = [replace(one, key=one.key or key) for one, key in zip(options.connect, server_keys, strict=True)]
    for texts in ([one.endpoint for one in peers], [one.name for one in peers if one.name]):
        if twice := [text for text, count in Counter(texts).items() if count > 1]:
            raise InputError(f"{twice[0]} is in --connect twice, and would vote twice; give it once")
    if options.key and not any(peer.key for peer in peers):
        raise InputError("--key has no effect without --server-key, or key= in --connect")
    return peers


def _check_keys(peers: list[Peer], options: argparse.Namespace) -> None:
    for peer in peers:
        if leaves_this_computer(peer.endpoint) and not peer.key:
            raise InputError(
                f"{peer.endpoint} is beyond loopback, where anyone could vote in its place; "
                "add ,key=FILE with its public key, or give --plaintext"
            )
    is_open = options.zmq not in (None, keys.OFF) and not (options.zmq_key and options.zmq_allow)
    if is_open and leaves_this_computer(options.zmq):
        raise InputError(f"{options.zmq} is beyond loopback; give --zmq-key and --zmq-allow, or --plaintext")
