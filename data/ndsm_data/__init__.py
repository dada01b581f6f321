"""Households' meter files, read as they were downloaded or saved."""

__all__: list[str] = []
