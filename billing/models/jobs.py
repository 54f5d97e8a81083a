from django.db import models
from django.utils import timezone

from billing.models.review import ReviewItem


class JobLease(models.Model):
    """Keeps a periodic job to one run at a time across machines, or marks how far it has got."""

    name = models.CharField(primary_key=True, max_length=100)
    taken_until = models.DateTimeField()
    last_id = models.BigIntegerField(default=0, db_default=0)  # For a job that reads a table once.

    def __str__(self) -> str:
        return self.name


class FailedJob(models.Model):
    """A row whose background work raised an error. Deleted once that work is done."""

    model = models.CharField(max_length=60)  # Such as "billing.email".
    row_id = models.CharField(max_length=64)
    attempts = models.PositiveIntegerField(default=0)
    error = models.CharField(max_length=100)  # Only its class: its text may quote a secret.
    created_at = models.DateTimeField(default=timezone.now)
    retry_at = models.DateTimeField(null=True, blank=True)  # Empty once it is out of tries.
    review = models.ForeignKey(ReviewItem, models.PROTECT, "failed_jobs", null=True, blank=True)

    class Meta:
        default_permissions = ()
        constraints = [models.UniqueConstraint(fields=["model", "row_id"], name="failed_job_once")]

    def __str__(self) -> str:
        return f"{self.model} {self.row_id}"
