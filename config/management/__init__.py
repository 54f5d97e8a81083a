"""The commands of the standalone project: `serve`, `demo` and `seed_history`."""
