"""Telling people what happened: receipts, e-mails and outgoing webhooks."""
