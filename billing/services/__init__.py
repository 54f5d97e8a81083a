"""Every write, by topic. Views, the admin, tasks and commands all come through here.

A package imports only those below it in the list in docs/architecture.md.
"""
