"""Positions on the sky, and how well two of them agree."""
