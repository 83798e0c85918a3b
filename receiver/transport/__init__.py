"""Sockets between gnss-sqm and other programs."""
