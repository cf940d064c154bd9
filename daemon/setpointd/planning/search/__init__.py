"""The searches. Each proposes candidates, best first; only the gate makes one a plan."""
