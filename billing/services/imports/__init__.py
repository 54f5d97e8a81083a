"""Bringing in customers and their balances from another system."""
