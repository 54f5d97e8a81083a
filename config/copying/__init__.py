"""Copying an installation's database into an empty PostgreSQL one."""
