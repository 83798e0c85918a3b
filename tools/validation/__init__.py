"""Long statistical checks. Each has a short version among the tests."""
