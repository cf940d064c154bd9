"""The real daemon against the soft PLC, on a fast clock."""
