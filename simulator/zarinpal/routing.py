"""The paths of Zarinpal's REST and GraphQL calls."""

from functools import partial

from simulator.gateway import Route
from simulator.zarinpal import api, graphql, oauth
from simulator.zarinpal.gateway import Zarinpal


def routes(gateway: Zarinpal) -> list[Route]:
    run = partial(graphql.run, gateway, gateway.oauth)
    return [
        *(
            Route(call, "POST", rf"/pg/v4/payment/{name}\.json", partial(handler, gateway))
            for call, (name, handler) in api.CALLS.items()
        ),
        Route("refund", "POST", graphql.PATH + "?", run, b"AddRefund"),
        Route("search", "POST", graphql.PATH + "?", run),
        Route("token", "POST", oauth.PATH, gateway.oauth.renew),
    ]
