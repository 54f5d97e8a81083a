"""The demo: an environment apart from the real one, and a month of sample history."""
