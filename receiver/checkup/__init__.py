"""Whether a station is fit to monitor: listen for some seconds, then judge each part of it."""
