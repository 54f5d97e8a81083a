from simulator.wave.api import routes
from simulator.wave.gateway import Wave

__all__ = ["Wave", "routes"]
