"""Receipts, e-mails and outgoing webhooks."""
