"""Runs the daemon for weeks or a year on a fake clock, with seeded faults."""
