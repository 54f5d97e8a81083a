from django.db import models


class JobLease(models.Model):
    """Keeps a periodic job to one run at a time across machines, or marks how far it has got."""

    name = models.CharField(primary_key=True, max_length=100)
    taken_until = models.DateTimeField()

    def __str__(self) -> str:
        return self.name
