"""What every service needs: the locked transaction, events, idempotency, review items, sweeps."""
