from simulator.athmovil.gateway import AthMovil

__all__ = ["AthMovil"]
