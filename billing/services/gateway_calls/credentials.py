"""Trying a gateway's credentials, with calls that move no money."""

from dataclasses import asdict, dataclass
from enum import StrEnum

from django.utils import timezone

from billing.gateways.base import Gateway
from billing.gateways.types import Credential, GatewayError
from billing.models import CallKind, GatewayStatus
from billing.services.core.lock_waits import connection_release
from billing.services.gateway_calls.health import (
    failure_record,
    failures_clear,
    is_credentials_refusal,
)


class Verdict(StrEnum):
    WORKS = "works"
    REFUSED = "refused"
    NO_ANSWER = "no clear answer"
    UNTESTED = "cannot be tested"


@dataclass(frozen=True)
class CheckResult:
    name: str
    verdict: str
    detail: str = ""

    @property
    def has_failed(self) -> bool:
        return self.verdict in (Verdict.REFUSED, Verdict.NO_ANSWER)


_UNKNOWN = Credential("Credentials", "This adapter has no way to try them. Make a small payment.")


def credentials_check(gateway: Gateway) -> list[CheckResult]:
    """The results are kept for the Gateways page. A pass ends an outage of refused credentials."""
    connection_release()
    tried = [_try(gateway, credential) for credential in gateway.credential_tests() or [_UNKNOWN]]
    results = [result for result, _error in tried]
    if errors := [error for _result, error in tried if error]:
        worst = max(errors, key=lambda error: is_credentials_refusal(gateway, error))
        failure_record(gateway, CallKind.CREDENTIALS, worst)
    elif any(result.verdict == Verdict.WORKS for result in results):
        failures_clear(gateway.name, call=CallKind.CREDENTIALS)
        failures_clear(gateway.name, credentials_refused=True)
    kept = {"checked_at": timezone.now(), "check_results": [asdict(result) for result in results]}
    GatewayStatus.objects.update_or_create(gateway=gateway.name, defaults=kept)
    return results


def _try(gateway: Gateway, credential: Credential) -> tuple[CheckResult, GatewayError | None]:
    if credential.test is None:
        return CheckResult(credential.name, Verdict.UNTESTED, credential.advice), None
    try:
        credential.test()
    except GatewayError as error:
        if is_credentials_refusal(gateway, error):
            verdict, advice = Verdict.REFUSED, credential.advice
        else:
            verdict = Verdict.NO_ANSWER
            advice = "Try again. If it lasts, check this setting, your network and your proxy."
        return CheckResult(credential.name, verdict, f"{advice} ({error})"), error
    return CheckResult(credential.name, Verdict.WORKS), None
