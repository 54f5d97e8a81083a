"""HTML building blocks. Anything that is not already `Html` is escaped."""

from collections.abc import Iterable, Mapping
from html import escape

from simulator.records import Payment
from simulator.wire import Response

STYLE = """
*{box-sizing:border-box}
body{margin:0;font:16px/1.5 system-ui,sans-serif;color:#1c2330;background:#f2f4f8}
header{padding:.5rem 1rem;background:#1c2330;color:#ffd866;text-align:center;font-size:.875rem}
header a{color:inherit}
main{max-width:27rem;margin:2rem auto;padding:0 1rem}
main.wide{max-width:66rem}
section{margin:1rem 0;padding:1.25rem;background:#fff;border-radius:.75rem;overflow-x:auto;
 border-top:4px solid var(--accent);box-shadow:0 1px 4px #1c233022}
h1{margin:0;font-size:1.4rem}h2{margin:0 0 .5rem;font-size:1.1rem}
.amount{margin:0 0 .75rem;font-size:2rem;font-weight:700}
dl{display:grid;grid-template-columns:auto 1fr;gap:.25rem 1rem;margin:0 0 1rem;font-size:.875rem}
dt{color:#566075}dd{margin:0;overflow-wrap:anywhere;text-align:right}
form{display:flex;flex-direction:column;gap:.5rem}
.wide form{flex-flow:row wrap;align-items:end;margin:.5rem 0}
label{display:grid;font-size:.8rem;color:#566075}
button,input,select{padding:.55rem .8rem;font:inherit;color:#1c2330;background:#fff;
 border:1px solid #aab2c2;border-radius:.5rem}
input{width:5.25rem}button{cursor:pointer}
button:first-of-type{background:var(--accent);border-color:var(--accent);color:#fff}
table{width:100%;border-collapse:collapse;font-size:.875rem}
th,td{padding:.35rem .5rem;text-align:left;border-bottom:1px solid #e2e6ee}
[role=alert]{padding:.75rem;border-radius:.5rem;background:#fde8e8;color:#8f1d1d}
"""


class Html(str):
    """Text that is already markup."""


def join(parts: Iterable[object]) -> Html:
    return Html("".join(p if isinstance(p, Html) else escape(str(p)) for p in parts))


def tag(element: str, *children: object, **attributes: str) -> Html:
    written = "".join(f' {k.rstrip("_")}="{escape(v)}"' for k, v in attributes.items())
    closing = "" if element in ("input", "meta") else f"{join(children)}</{element}>"
    return Html(f"<{element}{written}>{closing}")


def page(
    title: str,
    *content: object,
    accent: str = "#3451b2",
    status: int = 200,
    wide: bool = False,
    refresh_seconds: int | None = None,
) -> Response:
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        Html(f'<meta http-equiv="refresh" content="{refresh_seconds}">' if refresh_seconds else ""),
        Html('<link rel="icon" href="data:,">'),
        tag("title", f"{title} (simulator)"),
        tag("style", Html(f":root{{--accent:{accent}}}{STYLE}")),
    )
    banner = tag("header", tag("a", "Gateway simulator", href="/"), ": no real money moves here")
    main = tag("main", tag("h1", title), *content, class_="wide" if wide else "")
    document = "<!doctype html>" + tag("html", head, tag("body", banner, main), lang="en")
    headers = {"Content-Type": "text/html; charset=utf-8"}
    return Response(status, document.encode(errors="replace"), headers)


def notice(title: str, message: str, status: int = 200) -> Response:
    return page(title, tag("section", tag("p", message, role="status")), status=status)


def buttons(url: str, choices: Mapping[str, str], **hidden: str) -> Html:
    """A form whose buttons post `action=<key>`."""
    return tag(
        "form",
        *(tag("input", type="hidden", name=name, value=value) for name, value in hidden.items()),
        *(tag("button", label, name="action", value=key) for key, label in choices.items()),
        method="post",
        action=url,
    )


def bill(payment: Payment, details: Mapping[str, object], *rest: object) -> Html:
    rows = (tag("dt", k) + tag("dd", v, dir="auto") for k, v in details.items() if v)
    amount = tag("p", f"{payment.amount:,} {payment.currency}", class_="amount")
    return tag("section", amount, tag("dl", *map(Html, rows)), *rest)


def table(headings: Iterable[str], rows: list[list[object]], empty: str) -> Html:
    if not rows:
        return tag("p", empty)
    lines = (tag("tr", *(tag("td", cell) for cell in row)) for row in rows)
    return tag("table", tag("tr", *(tag("th", heading) for heading in headings)), *lines)
