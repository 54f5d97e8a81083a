from simulator.wave.gateway import Wave

__all__ = ["Wave"]
