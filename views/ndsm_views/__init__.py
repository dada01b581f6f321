"""Ways to see a run: the monitor, the dashboard, the report and the metrics."""

__all__: list[str] = []
