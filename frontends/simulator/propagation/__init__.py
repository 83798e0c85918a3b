"""A signal's way from its orbit to the antenna, for both the samples and the modelled observations."""
