"""The page of a hosted order, where the buyer pays with a card, the wallet or Pix."""

from functools import partial

from simulator import pages
from simulator.gateway import Route
from simulator.mercadopago.gateway import HOSTED_PATH, MercadoPago
from simulator.wire import Request, Response, redirect

BUTTONS = {
    "pay": "Pay",
    "pix": "Show a Pix code",
    "fail": "Try a card that is declined",
    "cancel": "Back to the shop",
    "pay_and_close": "Pay and close the tab",
}


def routes(gateway: MercadoPago) -> list[Route]:
    page = partial(_page, gateway)
    return [Route(None, method, HOSTED_PATH + "([^/]+)", page) for method in ("GET", "POST")]


def _page(gateway: MercadoPago, request: Request, id: str) -> Response:
    title, record = gateway.title, gateway.find(id)
    if record is None or not (url := gateway.page_url(record)):
        return pages.notice(title, "This order cannot be paid.", 404)
    choices = {k: v for k, v in BUTTONS.items() if k != "pix" or record.currency == "BRL"}
    choice = request.form().get("action") if request.method == "POST" else None
    if choice is None:
        names = ", ".join(item["title"] for item in record.request.get("items", []))
        details = {"For": names, "Order": record.id, "Status": record.detail}
        return pages.page(title, pages.bill(record, details, pages.buttons(url, choices)))
    if choice not in choices:
        return pages.notice(title, f"action must be one of {', '.join(choices)}.", 400)
    if choice == "pix":
        gateway.show_pix(id)
    elif choice == "fail":
        gateway.fail(id)
    elif choice != "cancel":
        gateway.pay(id)
    if choice == "pay_and_close" or not (back := gateway.return_url(id)):
        return pages.notice(title, "You can close this tab.")
    return redirect(back)
