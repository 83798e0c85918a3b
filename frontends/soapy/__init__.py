"""Radios, through SoapySDR's C interface."""

from frontends.soapy.library import find_devices
from frontends.soapy.radio import Radio
from frontends.soapy.tuning import Tuning

__all__ = ["Radio", "Tuning", "find_devices"]
