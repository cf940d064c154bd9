"""The site file: its schema, its loading, and the planning problem that it describes."""
