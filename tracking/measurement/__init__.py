"""What a channel measures in an epoch, and why it sometimes cannot."""
