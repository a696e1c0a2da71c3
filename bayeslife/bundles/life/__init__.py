"""Bundles: life."""

__all__: list[str] = []
