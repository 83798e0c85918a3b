"""What the design commands keep and show."""
