from simulator.mercadopago.api import routes
from simulator.mercadopago.gateway import MercadoPago

__all__ = ["MercadoPago", "routes"]
