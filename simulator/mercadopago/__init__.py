from simulator.mercadopago.gateway import MercadoPago

__all__ = ["MercadoPago"]
