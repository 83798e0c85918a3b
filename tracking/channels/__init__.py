"""What channels need beside their loops: slow sweeps of the samples, and the clock that they share."""
