"""The page at /: recent payments, fault switches and webhook switches."""

from collections.abc import Iterable

from simulator.faults import KINDS
from simulator.pages import Html, join, page, table, tag
from simulator.parts import Parts
from simulator.webhooks import SENDERS
from simulator.wire import Response

ROWS_SHOWN = 20


def render(simulator: Parts, problem: str = "") -> Response:
    links = tag(
        "p",
        tag("a", "ATH Móvil phone", href="/phone/"),
        *(join([" · ", tag("a", n.title(), href=f"/_sim/{n}")]) for n in ("books", "calls")),
    )
    return page(
        "Payment gateways",
        links,
        tag("p", problem, role="alert") if problem else "",
        _payments(simulator),
        _subscriptions(simulator),
        _faults(simulator),
        _webhooks(simulator),
        wide=True,
        status=400 if problem else 200,
    )


def _payments(simulator: Parts) -> Html:
    recent = [(g, p) for g in simulator.gateways.values() for p in g.payments()[-ROWS_SHOWN:]]
    recent.sort(key=lambda pair: -pair[1].created_at)
    rows: list[list[object]] = [
        [
            gateway.title,
            tag("a", p.id, href=url) if (url := gateway.page_url(p)) else p.id,
            p.reference or "",
            f"{p.amount:,} {p.currency}",
            p.status,
            f"{p.refunded:,}" if p.refunded else "",
        ]
        for gateway, p in recent[:ROWS_SHOWN]
    ]
    headings = ("Gateway", "Id", "Reference", "Amount", "Status", "Refunded")
    return tag("section", tag("h2", "Recent payments"), table(headings, rows, "None yet."))


def _subscriptions(simulator: Parts) -> Html:
    rows: list[list[object]] = []
    for record in reversed(simulator.subscriptions.preapprovals()[-ROWS_SHOWN:]):
        chosen = tag("input", type="hidden", name="id", value=record.id)
        charge = _form("subscriptions/bill", chosen, tag("button", "Charge now"))
        facts = [record.request["reason"], record.request["payer_email"], f"{record.amount:,}"]
        rows.append([*facts, record.status, charge if record.status == "authorized" else ""])
    listing = table(("For", "Payer", "Amount", "Status", "Next period"), rows, "None yet.")
    return tag("section", tag("h2", "Mercado Pago subscriptions"), listing)


def _faults(simulator: Parts) -> Html:
    columns = ("gateway", "call", "kind", "times", "probability", "code")
    rows = [
        ["" if fault[column] is None else fault[column] for column in columns]
        for fault in simulator.faults.active()
    ]
    calls = sorted({call for names in simulator.call_names.values() for call in names})
    return tag(
        "section",
        tag("h2", "Faults"),
        table(map(str.title, columns), rows, "Every gateway is healthy."),
        _form(
            "faults/add",
            _select("gateway", ["*", *simulator.gateways]),
            _select("call", ["*", *calls]),
            _select("kind", KINDS),
            *map(_field, ("times", "probability", "seconds", "code")),
            tag("button", "Add fault"),
            tag("button", "Clear all", form="clear"),
        ),
        tag("form", id="clear", method="post", action="/_sim/faults/clear"),
    )


def _webhooks(simulator: Parts) -> Html:
    rows: list[list[object]] = [
        [w.gateway, w.event, w.payment_id or "", ", ".join(str(r or "none") for r in w.replies)]
        for w in reversed(simulator.webhooks.captured()[-ROWS_SHOWN:])
    ]
    return tag(
        "section",
        tag("h2", "Webhooks"),
        tag("p", f"Sent to {simulator.webhooks.base_url or 'nobody'}."),
        table(("Gateway", "Event", "Payment", "Replies"), rows, "None yet."),
        _form(
            "webhooks/configure",
            _select("gateway", SENDERS),
            *map(_field, ("repeat", "delay", "jitter", "drop")),
            _select("hold", ("false", "true")),
            tag("button", "Set delivery"),
            tag("button", "Release held", form="release"),
        ),
        tag("form", id="release", method="post", action="/_sim/webhooks/release"),
    )


def _form(control: str, *fields: Html) -> Html:
    return tag("form", *fields, method="post", action=f"/_sim/{control}")


def _field(name: str) -> Html:
    return tag("label", name.title(), tag("input", name=name))


def _select(name: str, options: Iterable[str]) -> Html:
    return tag(
        "label", name.title(), tag("select", *(tag("option", o) for o in options), name=name)
    )
