"""Joins field devices to a grid, each as an external meter."""

__all__: list[str] = []
