"""The database backend that the settings choose for PostgreSQL."""
