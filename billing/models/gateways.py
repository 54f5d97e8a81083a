"""How the gateways are doing. No payment depends on these rows."""

from django.db import models


class CallKind(models.TextChoices):
    START = "start", "Checkouts"
    CHECK = "check", "Checks of payments"
    CAPTURE = "capture", "Captures"
    REFUND = "refund", "Refunds"
    CONSENT = "consent", "New agreements"
    AGREEMENT = "agreement", "Checks and changes of agreements"
    RENEWAL = "renewal", "Renewals"
    STATEMENT = "statement", "Reads of the statement"
    CREDENTIALS = "credentials", "Checks of the credentials"


class GatewayFailure(models.Model):
    """Kept for each kind of call, since status checks may work while every checkout fails."""

    gateway = models.CharField(max_length=32)
    call = models.CharField(max_length=12, choices=CallKind)
    in_a_row = models.PositiveBigIntegerField(default=0)  # A call that works sets it to zero.
    credentials_refused = models.BooleanField(default=False)
    first_at = models.DateTimeField()
    last_at = models.DateTimeField()
    error = models.CharField(max_length=300)

    class Meta:
        default_permissions = ()
        constraints = [
            models.UniqueConstraint(fields=["gateway", "call"], name="gateway_failure_once")
        ]

    def __str__(self) -> str:
        return f"{self.gateway} {self.call}"


class GatewayStatus(models.Model):
    gateway = models.CharField(primary_key=True, max_length=32)
    checked_at = models.DateTimeField(null=True, blank=True)
    check_results = models.JSONField(default=list, blank=True)
    # The last moment at which an outage that staff were told of was still going on.
    outage_seen_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        verbose_name = "gateway"
        default_permissions = ("view", "change")

    def __str__(self) -> str:
        return self.gateway
