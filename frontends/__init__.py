"""Where samples come from: recordings, radios and the simulator."""

from frontends.formats import sample_format
from frontends.recording import Description, open_recording
from frontends.source import InputError, Loss, SampleBlock, Source, Stream

__all__ = [
    "Description",
    "InputError",
    "Loss",
    "SampleBlock",
    "Source",
    "Stream",
    "open_recording",
    "sample_format",
]
