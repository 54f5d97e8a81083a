"""Who is paying or calling: customers, their sessions, and service keys."""
