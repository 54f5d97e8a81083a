"""Public: views that a project may also mount at paths of its own."""

from billing.api.zarinpal import ZPPayment, ZPVerify

__all__ = ["ZPPayment", "ZPVerify"]
