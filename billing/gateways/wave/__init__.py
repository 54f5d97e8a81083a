from billing.gateways.wave.adapter import Wave

__all__ = ["Wave"]
