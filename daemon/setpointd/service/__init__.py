"""The daemon: what is due, the cycle, delivery and the record."""
