"""Engineering studies: what a better station, main or service line would save."""
