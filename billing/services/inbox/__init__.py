"""What gateways tell us: their webhooks and statements."""
