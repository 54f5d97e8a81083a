"""Reading the records as a whole: the dashboard's totals, and the audit."""
