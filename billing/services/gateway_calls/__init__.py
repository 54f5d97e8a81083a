"""Calling a gateway about a payment, and when to ask it again."""
