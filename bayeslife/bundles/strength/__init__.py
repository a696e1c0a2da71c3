"""Bundles: strength."""

__all__: list[str] = []
