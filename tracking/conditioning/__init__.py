"""Interference: pulses, spurs and the rise of the noise."""
