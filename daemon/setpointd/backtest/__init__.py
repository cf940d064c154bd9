"""Days in closed loop on a simulated plant, beside today's practice."""
