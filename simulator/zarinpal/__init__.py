from simulator.zarinpal.gateway import Zarinpal
from simulator.zarinpal.routing import routes

__all__ = ["Zarinpal", "routes"]
