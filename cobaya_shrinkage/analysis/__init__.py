"""What the commands do with an input or a chain: check it, differentiate it, report on it."""
