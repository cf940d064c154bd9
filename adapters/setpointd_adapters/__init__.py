"""I/O for setpointd: plain values in and out. Internal; nothing here imports the daemon."""
