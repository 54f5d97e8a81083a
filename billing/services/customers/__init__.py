"""Who is paying or calling: customers and service keys."""
