"""What happens in the buyer's browser: card tokens and the 3-D Secure challenge."""

from simulator import pages
from simulator.gateway import Route
from simulator.mercadopago.gateway import CHALLENGE_PATH, PUBLIC_KEY, MercadoPago
from simulator.mercadopago.order_shapes import is_order
from simulator.mercadopago.shapes import error
from simulator.wire import Request, Response, is_text, reply

CORS = {
    "Access-Control-Allow-Origin": "*",
    "Access-Control-Allow-Methods": "POST",
    "Access-Control-Allow-Headers": "*",
}
BUTTONS = {"approve": "It is me: approve", "fail": "Fail the challenge"}
TELL_THE_SHOP = pages.Html('<script>parent.postMessage({status: "COMPLETE"}, "*")</script>')
TELL_THE_SHOP_AS_TEXT = pages.Html(
    '<script>parent.postMessage(JSON.stringify({status: "COMPLETE"}), "*")</script>'
)


def routes(gateway: MercadoPago) -> list[Route]:
    return [
        Route(None, "OPTIONS", "/v1/card_tokens", lambda request: Response(200, headers=CORS)),
        Route("card_token", "POST", "/v1/card_tokens", lambda r: _tokenize(gateway, r)),
        Route(None, "GET", CHALLENGE_PATH, lambda r: _challenge(gateway, r)),
        Route(None, "POST", CHALLENGE_PATH, lambda r: _challenge(gateway, r)),
    ]


def _tokenize(gateway: MercadoPago, request: Request) -> Response:
    holder = (request.json() or {}).get("cardholder")
    if request.query.get("public_key") != PUBLIC_KEY:
        response = error(None, 401, "invalid public_key")
    elif not isinstance(holder, dict) or not is_text(holder.get("name"), 100):
        response = error("221", message="cardholder.name can't be empty")
    else:
        token = gateway.card_token(holder["name"])
        body = {"id": token, "status": "active", "cardholder": {"name": holder["name"]}}
        response = reply(body, 201, did_work=True)
    response.headers |= CORS
    return response


def _challenge(gateway: MercadoPago, request: Request) -> Response:
    title, form = "Mercado Pago 3-D Secure", request.form()
    creq, choice = (request.query | form).get("creq", ""), form.get("action")
    payment = gateway.find(gateway.challenges.get(creq))
    if payment is None or payment.detail != "pending_challenge":
        return pages.notice(title, "No challenge is waiting for this creq.", 404)
    if choice is None:
        # An order's challenge is opened by its address, and a payment's by posting its creq.
        if is_order(payment) != (request.method == "GET"):
            return pages.notice(title, f"This challenge does not open with {request.method}.", 405)
        details = {"For": payment.request.get("description"), "Payment": payment.id}
        bill = pages.bill(payment, details, pages.buttons(CHALLENGE_PATH, BUTTONS, creq=creq))
        return pages.page(title, bill)
    if choice not in BUTTONS:
        return pages.notice(title, f"action must be one of {', '.join(BUTTONS)}.", 400)
    gateway.finish_3ds(payment.id, approve=choice == "approve")
    outcome = pages.tag("p", f"The payment was {payment.status}.", role="status")
    script = TELL_THE_SHOP_AS_TEXT if is_order(payment) else TELL_THE_SHOP
    return pages.page(title, pages.tag("section", outcome), script)
