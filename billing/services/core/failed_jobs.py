"""Background work that raises on a row: it backs off, reaches staff, and in the end stops."""

from typing import Any, TypeVar
from uuid import uuid4

from django.apps import apps
from django.db import transaction
from django.db.models import CharField, Exists, Model, OuterRef, Q, QuerySet
from django.db.models.functions import Cast
from django.utils import timezone

from billing.models import FailedJob, ReviewItem, ReviewReason
from billing.models.notices import Notice, NoticeStatus
from billing.services.core.actors import SYSTEM
from billing.services.core.retries import attempt_outcome, next_try_at, notices_resend, row_ids
from billing.services.core.review_items import review_key, reviews_close

# A fault that passes within minutes needs nobody.
TELL_STAFF_AFTER_ATTEMPTS = 4

Row = TypeVar("Row", bound=Model)


def without_failed(rows: QuerySet[Row], *, force: bool) -> QuerySet[Row]:
    """Leave out the rows that are out of tries and, unless forced, those that must still wait."""
    not_now = Q(retry_at=None) if force else Q(retry_at=None) | Q(retry_at__gt=timezone.now())
    jobs = _jobs_of(rows.model).filter(not_now, row_id=Cast(OuterRef("pk"), CharField()))
    return rows.filter(~Exists(jobs))


@transaction.atomic
def job_failed(row: Model, error: Exception) -> None:
    job, _created = FailedJob.objects.select_for_update().get_or_create(
        model=row._meta.label_lower, row_id=str(row.pk)
    )
    job.error = type(error).__name__[:100]
    if isinstance(row, Notice):
        # A notice counts its own tries, and shows them on its page.
        outcome = attempt_outcome(row, f"The server failed with {job.error}; see its log.")
        type(row)._default_manager.filter(pk=row.pk, status=NoticeStatus.PENDING).update(**outcome)
        job.retry_at = outcome["next_attempt_at"]
    else:
        job.retry_at = next_try_at(job.attempts, job.created_at)
    job.attempts += 1
    # Staff who closed the item early are told once more, when the tries run out.
    if job.attempts == TELL_STAFF_AFTER_ATTEMPTS or job.retry_at is None:
        job.review = _open_item(row, job.error)
    job.save()


def _open_item(row: Model, error: str) -> ReviewItem:
    """One item for each kind of row, or a broken template would bury the rest of the queue."""
    prefix = review_key(ReviewReason.JOB_FAILED, f"{row._meta.model_name}:")
    item = ReviewItem.objects.filter(resolved_at=None, key__startswith=prefix).first()
    return item or ReviewItem.objects.create(
        key=prefix + uuid4().hex,
        reason=ReviewReason.JOB_FAILED,
        detail=f"Work on {row._meta.verbose_name_plural} fails with {error}.",
    )


def jobs_forget_done(unfinished: QuerySet[Any]) -> None:
    """`unfinished` is every row of its model that still has work. Stopped jobs wait for staff."""
    retrying = _jobs_of(unfinished.model).exclude(retry_at=None)
    if not retrying.exists():
        return
    done = retrying.exclude(row_id__in=row_ids(unfinished))
    if items := set(done.values_list("review", flat=True).distinct()):
        with transaction.atomic():
            done.delete()
            reviews_close(SYSTEM.label, "The work is done.", pk__in=items, failed_jobs=None)


@transaction.atomic
def jobs_retry(item: ReviewItem) -> int:
    """Give the item's rows a fresh set of tries. The item closes by itself when all are done."""
    for label in set(item.failed_jobs.values_list("model", flat=True)):
        if issubclass(model := apps.get_model(label), Notice):
            ids = item.failed_jobs.filter(model=label).values("row_id")
            unsent = model._default_manager.filter(
                status__in=(NoticeStatus.PENDING, NoticeStatus.FAILED)
            )
            notices_resend(unsent.alias(row_id=Cast("pk", CharField())).filter(row_id__in=ids))
    return item.failed_jobs.update(attempts=0, retry_at=timezone.now())


def _jobs_of(model: type[Model]) -> QuerySet[FailedJob]:
    return FailedJob.objects.filter(model=model._meta.label_lower)
