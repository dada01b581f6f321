"""Compose files and Kubernetes manifests for a fleet, and what runs inside their containers."""

__all__: list[str] = []
