"""Fixtures for billing's own objects."""
