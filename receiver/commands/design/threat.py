"""What one fault does to the chip shape, to the users and to a detector."""

import argparse
from dataclasses import replace

from frontends.source import InputError
from receiver import parsing
from receiver.commands.design.study_options import Setup, add_sampling_options, add_study_options
from receiver.commands.options import Parser
from receiver.design.output import print_records
from receiver.records import Record
from receiver.records.alarms import fault_fields
from receiver.sinks.grid import print_table, shown
from sqm.design.bench import sensitivity
from sqm.design.errors import range_errors
from sqm.design.sensitivity import tracked_dbhz
from sqm.design.signatures import Signatures
from sqm.design.space import Space
from sqm.design.station import PAPER, RECEIVER
from sqm.detectors import DEFAULT_DETECTOR
from sqm.steps import check_fault
from sqm.threat import FAULT_RANGES, Fault, fault_of, fault_text
from tracking.observables import CDO_FALLING, CDO_RISING, TAPS
from tracking.signals import B1C

_PARAMETERS = {
    "delta": ("CHIPS", "how late the falling edges are; negative is early"),
    "fd": ("MHZ", "the frequency of the ringing"),
    "sigma": ("MNP_S", "its damping"),
    "delta11": ("CHIPS", "TM-A2: how late the falling edges of the BOC(1,1) generator are"),
    "delta61": ("CHIPS", "and those of the BOC(6,1) generator"),
}


def add_options(parser: Parser) -> None:
    for key, (metavar, meaning) in _PARAMETERS.items():
        parser.option(f"--{key}", parsing.within(parsing.number, *FAULT_RANGES[key]), metavar, meaning)
    add_study_options(parser, DEFAULT_DETECTOR, PAPER)
    add_sampling_options(parser)


def run(options: argparse.Namespace) -> None:
    options.signals = options.signals or (None if options.study else [B1C])  # a chip is not the same on both
    setup = Setup(options)
    try:
        fault = fault_of({key: value for key in _PARAMETERS if (value := getattr(options, key)) is not None})
        for space in setup.spaces:
            check_fault(space.signal, fault)
    except ValueError as error:
        raise InputError(f"{error}; see gnss-sqm design threat --help") from None
    results = [_fields(setup, space, fault) for space in setup.spaces]
    if options.json:
        print_records("design_threat", results)
        return
    for its in results:
        user = its["worst_user"]
        who = f"{user['filter']}, {user['bandwidth_hz'] / 1e6:g} MHz, {user['spacing_chips']:g} chip"
        rows = [
            ["Figure", "Value", ""],
            ["Reference receiver's bias", shown(its["reference_bias_m"]), "m"],
            [
                f"Largest user's error: {who}",
                shown(its["max_error_m"]),
                "m",
            ],
            [
                f"Figure of test at {its['cn0_dbhz']:g} dB-Hz: {its['detector']}, {its['metric']}",
                shown(its["fot"]),
                "",
            ],
            ["The same with the live receiver's noise", shown(its["receiver_fot"]), ""],
            ["It can be tracked, and so tested, from", shown(its["tracked_cn0_dbhz"], 1), "dB-Hz"],
        ]
        print_table(rows, f"{its['signal']} {fault.model} {fault_text(fault)}")
        edges = [
            [name, *(shown(value, 3) for value in its[key])]
            for name, key in (("Clean", "nominal_cdo"), ("Rising", "cdo"), ("Falling", "cdo_falling"))
        ]
        print_table([["CDO", *"12345678"], *edges])


def _fields(setup: Setup, space: Space, fault: Fault) -> Record:
    station, choice, cn0_dbhz = setup.station, setup.only_choice, setup.cn0_dbhz[space.signal]
    errors, signatures = (
        range_errors(space, [fault]),
        Signatures.of(station.binned(space.signal), [fault], station),
    )
    chosen, live = (sensitivity(space, one, choice) for one in (station, replace(station, noise=RECEIVER)))
    (biases,), (clean, values) = signatures.biases(chosen.detector), signatures.values
    figures = chosen.figures_of_test(signatures, cn0_dbhz)[0]
    user, spacing = divmod(int(errors.worst_user[0]), len(space.spacings))
    plain = replace(space, filters=("butterworth",))
    return (
        {"signal": space.signal.name}
        | fault_fields(fault)
        | setup.fields(choice)
        | {
            "cdo": values[CDO_RISING],
            "cdo_falling": values[CDO_FALLING],
            "correlators": values[TAPS],
            "nominal_cdo": clean[CDO_RISING],
            "reference_bias_m": errors.reference_bias_m[0],
            "max_error_m": errors.max_error_m[0],
            "butterworth_error_m": range_errors(plain, [fault]).max_error_m[0],
            "worst_user": {
                "filter": space.users[user].kind,
                "bandwidth_hz": space.users[user].bandwidth_hz,
                "spacing_chips": space.spacings[spacing],
            },
            "cn0_dbhz": cn0_dbhz,
            "metric_biases": biases,
            "metric": chosen.detector.metric_names[int(figures.argmax())],
            "fot": figures.max(),
            "receiver_fot": live.figures_of_test(signatures, cn0_dbhz).max(),
            "tracked_cn0_dbhz": tracked_dbhz(signatures)[0],
        }
    )
