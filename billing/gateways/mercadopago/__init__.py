from billing.gateways.mercadopago.adapter import MercadoPago

__all__ = ["MercadoPago"]
