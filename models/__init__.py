"""What to do about it. Nothing here reads a clock, a file or the network."""
