"""Zarinpal, Mercado Pago, Wave and ATH Móvil over real HTTP, in memory, on loopback."""

from simulator.app import Simulator
from simulator.records import SimulatorError

__all__ = ["Simulator", "SimulatorError"]
