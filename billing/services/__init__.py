"""Every write. Views, the admin, tasks and commands all come through here."""
