"""Content-Security-Policy, no wider than the configured gateways and the seller's images need."""

from billing.branding import brand, origin_of, seal
from billing.gateways import configured_gateways

BRICK_SDK = "https://sdk.mercadopago.com/js/v2"

_SDK = "https://sdk.mercadopago.com"
_STATIC = "https://http2.mlstatic.com https://api-static.mercadopago.com"
_FIELDS = "https://secure-fields.mercadopago.com"
_API = "https://api.mercadopago.com https://events.mercadopago.com https://api.mercadolibre.com"
_FRAUD_CHECKS = "https://www.mercadolibre.com https://www.mercadolivre.com"


def _card_simulators() -> list[str]:
    """One entry for each card gateway: its simulator's origin, or "" if it is live."""
    return [
        gateway.public_config().get("simulator_url") or ""
        for gateway in configured_gateways().values()
        if gateway.flow == "card"
    ]


def takes_live_cards() -> bool:
    return "" in _card_simulators()


def for_shop() -> str:
    simulators = [origin for origin in _card_simulators() if origin]
    # A 3-D Secure challenge is served by the buyer's bank, whose host nobody can list.
    challenges = [*simulators, *(["https:"] if takes_live_cards() else [])]
    seller, trust_seal = brand(), seal()
    images = [seller.logo_url, trust_seal.image_url if trust_seal else ""]
    return _written(
        {
            "default-src": ["'none'"],
            "script-src": ["'self'"],
            "style-src": ["'self'", seller.style_source],
            "img-src": ["'self'", *map(origin_of, images)],
            "font-src": ["'self'"],
            "connect-src": ["'self'", *simulators],
            "frame-src": ["'self'", *challenges],
            "form-action": ["'self'", *challenges],
            "base-uri": ["'none'"],
            # Makes the browser refuse innerHTML and its kin, so that text stays text.
            "require-trusted-types-for": ["'script'"],
        }
    )


def for_card_frame(nonce: str) -> str:
    return _written(
        {
            "default-src": ["'none'"],
            "script-src": ["'self'", f"'nonce-{nonce}'", _SDK, _STATIC],
            # The Brick writes <style> elements, and takes a nonce only for its script.
            "style-src": ["'self'", "'unsafe-inline'", _STATIC],
            "img-src": ["'self'", "data:", _STATIC, _FRAUD_CHECKS],
            "font-src": [_STATIC],
            "connect-src": [_SDK, _STATIC, _FIELDS, _API, _FRAUD_CHECKS],
            "frame-src": [_SDK, _STATIC, _FIELDS, _FRAUD_CHECKS],
            "form-action": ["'none'"],
            "base-uri": ["'none'"],
            "frame-ancestors": ["'self'"],
        }
    )


def _written(directives: dict[str, list[str]]) -> str:
    return "; ".join(
        " ".join([name, *filter(None, sources)]) for name, sources in directives.items()
    )
