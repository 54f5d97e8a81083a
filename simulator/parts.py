"""What the control API and the page at / need from the simulator."""

from typing import Protocol

from simulator.faults import Faults
from simulator.gateway import Gateway
from simulator.mercadopago.subscriptions import Subscriptions
from simulator.webhooks import Webhooks
from simulator.zarinpal.payman import Payman


class Parts(Protocol):
    gateways: dict[str, Gateway]
    call_names: dict[str, list[str]]
    faults: Faults
    webhooks: Webhooks
    payman: Payman
    subscriptions: Subscriptions
