"""Running totals for the dashboard."""
