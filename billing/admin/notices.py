"""Screens for receipts, e-mails and outgoing webhooks."""
