"""From a problem to a checked plan. Nothing here reads a clock, a network or a disk."""
