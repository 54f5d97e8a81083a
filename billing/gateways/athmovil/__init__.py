from billing.gateways.athmovil.adapter import AthMovil

__all__ = ["AthMovil"]
