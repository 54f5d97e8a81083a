from simulator.zarinpal.gateway import Zarinpal

__all__ = ["Zarinpal"]
