from simulator.athmovil.api import routes
from simulator.athmovil.gateway import AthMovil

__all__ = ["AthMovil", "routes"]
