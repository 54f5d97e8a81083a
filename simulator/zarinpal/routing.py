"""The paths of Zarinpal's REST and GraphQL calls."""

from functools import partial

from simulator.gateway import Gateway, Route
from simulator.zarinpal import api, graphql


def routes(gateway: Gateway) -> list[Route]:
    return [
        *(
            Route(call, "POST", rf"/pg/v4/payment/{name}\.json", partial(handler, gateway))
            for call, (name, handler) in api.CALLS.items()
        ),
        Route("refund", "POST", graphql.PATH + "?", partial(graphql.run, gateway), b"AddRefund"),
        Route("search", "POST", graphql.PATH + "?", partial(graphql.run, gateway)),
    ]
