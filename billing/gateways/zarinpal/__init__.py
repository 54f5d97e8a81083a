from billing.gateways.zarinpal.adapter import Zarinpal

__all__ = ["Zarinpal"]
