"""The parts of an e-mail, and where its link leads."""

from dataclasses import dataclass

from billing.conf import public_url, setting


@dataclass(frozen=True)
class Wording:
    subject: str
    paragraphs: list[str]
    link_text: str
    link: str
    rows: tuple[tuple[str, str], ...] = ()
    note: str = ""


def one_line(text: str) -> str:
    return " ".join(text.split())


def shop_url(full_plan_id: int | None) -> str:
    page = f"/#/plans?renew={full_plan_id}" if full_plan_id else "/#/plans"
    return setting("BILLING_RENEWAL_URL") or public_url(page)


def account_url() -> str:
    return setting("BILLING_RENEWAL_URL") or public_url("/#/account")
