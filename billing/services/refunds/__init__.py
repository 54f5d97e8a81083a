"""Giving money back, and what a refund or chargeback does to a payment and its tokens."""
