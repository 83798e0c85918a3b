"""What a test means in metres: the error that a pass may hide, and the fault behind a failure."""
