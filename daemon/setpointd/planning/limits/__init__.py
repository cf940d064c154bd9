"""What a plan must keep. Each family of limits has a module that measures its breaches."""
