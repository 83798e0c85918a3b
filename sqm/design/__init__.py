"""Design studies: what a detector protects against, over a whole threat space."""
