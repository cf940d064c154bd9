"""EPANET: the model and its closed-loop simulation."""
