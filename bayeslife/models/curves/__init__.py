"""Life against a constant load."""
