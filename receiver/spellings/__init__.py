"""Values that people write in many ways."""
