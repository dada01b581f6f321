"""What a fleet's plan is worth, without playing it: baselines, assumptions and sweeps."""

__all__: list[str] = []
