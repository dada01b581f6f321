"""An operator's side of a running grid: pausing, stepping and injecting faults."""
