"""Learn a station's nominal shape and noise from clean epochs."""
