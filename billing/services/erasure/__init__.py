"""Removing a customer's personal details, and keeping the records of their money."""
