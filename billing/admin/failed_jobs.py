"""The part of a review item's page that is about background work that keeps failing."""

from django.apps import apps
from django.contrib import messages
from django.http import HttpRequest
from django.utils.text import capfirst

from billing.admin.base import ReadOnlyAdmin, button
from billing.admin.display import Table, when
from billing.models import FailedJob, ReviewItem
from billing.services.core.failed_jobs import jobs_retry

_JOBS_SHOWN = 50


def failed_jobs_table(item: ReviewItem) -> Table:
    rows = [
        (_name(job), job.error, job.attempts, when(job.retry_at) if job.retry_at else "Stopped")
        for job in item.failed_jobs.order_by("pk")[:_JOBS_SHOWN]
    ]
    title = f"Not done: {item.failed_jobs.count():,}"
    return Table(title, ("Work on", "Error", "Tries", "Next try"), rows)


def _name(job: FailedJob) -> str:
    return f"{capfirst(apps.get_model(job.model)._meta.verbose_name)} {job.row_id}"


class RetriesFailedJobs(ReadOnlyAdmin):
    @button(
        "Try again",
        permission="billing.change_reviewitem",
        shown=lambda item: item.failed_jobs.exists(),
    )
    def try_again(self, request: HttpRequest, row: ReviewItem) -> None:
        count = jobs_retry(row)
        self.log_change(request, row, "Tried again.")
        messages.success(request, f"Queued to be tried again: {count:,}.")
