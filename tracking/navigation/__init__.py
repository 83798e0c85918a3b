"""Navigation messages at the level of symbols: streaming decoders, and encoders for the simulator."""

from tracking.navigation.bcnav1 import Bcnav1Decoder, Bcnav1Encoder
from tracking.navigation.bcnav2 import Bcnav2Decoder, Bcnav2Encoder
from tracking.navigation.decoder import Decoder
from tracking.navigation.encoder import Encoder
from tracking.navigation.lnav import LnavDecoder, LnavEncoder
from tracking.navigation.message import UNKNOWN_HEALTH, Flags, Integrity, Message

DECODERS: dict[str, type[Decoder]] = {"B-CNAV1": Bcnav1Decoder, "B-CNAV2": Bcnav2Decoder, "LNAV": LnavDecoder}
ENCODERS: dict[str, type[Encoder]] = {"B-CNAV1": Bcnav1Encoder, "B-CNAV2": Bcnav2Encoder, "LNAV": LnavEncoder}

__all__ = ["DECODERS", "ENCODERS", "UNKNOWN_HEALTH", "Decoder", "Encoder", "Flags", "Integrity", "Message"]
