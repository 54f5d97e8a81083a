"""Telling a gateway where to send its webhooks."""

from urllib.parse import urlsplit

from django.core.exceptions import ValidationError
from django.core.validators import URLValidator
from django.utils.translation import gettext as _

from billing.conf import public_url, setting
from billing.errors import GatewayTrouble, InvalidRequest
from billing.gateways import all_gateways
from billing.gateways.base import Gateway
from billing.gateways.types import GatewayError, GatewayRefused
from billing.links import route_path


def athm_webhook_url() -> str:
    """The address to offer when staff name none."""
    return setting("DJANGO_ATHM_WEBHOOK_URL") or public_url(route_path("athmovil-webhook"))


def gateway_with_credentials(gateway_name: str) -> Gateway:
    """Account-wide calls need every credential, where taking payments may need only some."""
    gateway = all_gateways().get(gateway_name)
    if gateway and (missing := gateway.missing_settings()):
        message = _("Set %(names)s first.") % {"names": ", ".join(missing)}
        raise InvalidRequest(message, code="gateway_unavailable")
    if not (gateway and gateway.is_configured()):
        message = _("%(gateway)s is switched off. Set its credentials first.")
        words = {"gateway": gateway.label if gateway else gateway_name}
        raise InvalidRequest(message % words, code="gateway_unavailable")
    return gateway


def webhook_install(gateway_name: str, url: str) -> str:
    """Subscribe `url`, and return it as it was sent. Safe to repeat; never contacts `url`."""
    url = _https_url(url.strip())
    gateway = gateway_with_credentials(gateway_name)
    try:
        gateway.install_webhook(url)
    except NotImplementedError:
        message = _("%(gateway)s takes its webhook address in its own dashboard.")
        raise InvalidRequest(message % {"gateway": gateway.label}, code="not_supported") from None
    except GatewayError as error:
        if isinstance(error, GatewayRefused):
            message = _("%(gateway)s refused the webhook: %(error)s")
        else:
            message = _("%(gateway)s gave no clear answer, so try again: %(error)s")
        raise GatewayTrouble(message % {"gateway": gateway.label, "error": error}) from None
    return url


def _https_url(url: str) -> str:
    try:
        URLValidator(schemes=["https"])(url if url.isprintable() else "")
    except ValidationError:
        message = _("The webhook needs an HTTPS address, such as %(example)s.")
        example = {"example": "https://billing.example.com/athm/webhook/"}
        raise InvalidRequest(message % example, code="invalid_url", attr="url") from None
    return urlsplit(url).geturl()
