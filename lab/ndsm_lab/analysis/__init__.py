"""What a fleet's plan is worth, without playing it: baselines, assumptions and sweeps."""
