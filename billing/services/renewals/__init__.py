"""Agreements to charge again: making them, renewing by them, and ending them."""
