"""Find out what a detector protects against, over a whole threat space."""

from receiver.commands.design import evaluate, reduce, reproduce, sweep, threat

COMMANDS = threat, evaluate, sweep, reduce, reproduce
