"""What the user should be told when an input gives no satellites, or weaker ones than it could."""

from receiver.advice.search import Advice
from receiver.advice.trials import Trials

__all__ = ["Advice", "Trials"]
