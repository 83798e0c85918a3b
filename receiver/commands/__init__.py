"""One module for each command, with `add_options` and `run`. Its docstring is its help."""
