"""Bringing in customers, their balances and rates from files."""
