"""Sources in, records out."""

from receiver.pipeline.stages import ACQUIRE_PATIENCE_S, acquire, feeds_of, judged, monitor, track
from receiver.settings import Input, Settings

__all__ = ["ACQUIRE_PATIENCE_S", "Input", "Settings", "acquire", "feeds_of", "judged", "monitor", "track"]
