"""Recordings tracked in slices on a Dask cluster, and judged in order as one replay."""
