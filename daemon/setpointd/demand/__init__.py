"""Hourly demand: its history, and our own forecast of it."""
