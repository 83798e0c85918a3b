"""Navigation messages at the level of symbols."""
