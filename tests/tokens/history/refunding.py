"""Steps that send money back, or fail to: refunds and chargebacks."""

from collections import Counter

from billing.services.core.actors import SYSTEM
from billing.services.payments.checks import payment_refresh
from billing.services.refunds.sending import refund_follow_up
from tests.support.shop import api_client
from tests.tokens.history.base import BaseHistory


class Refunding(BaseHistory):
    def refundable_sale(self):
        # Mercado Pago refunds no payment that has been disputed.
        sale = self.sale(lambda sale: sale.going_back < sale.price and not sale.dispute)
        if sale and not sale.refunding:
            for purchase in sale.purchases:
                purchase.had_run_at_refund = purchase.has_run
        return sale

    def refund(self):
        if not (sale := self.refundable_sale()):
            return
        amount = min(self.pick([1, 5, 5, 99, 99]), sale.price - sale.going_back)
        if slowly := self.pick([True, True, True, False]):
            self.gateway.next_refund("pending")
        url = f"/billing/payments/{sale.payment.pk}/refunds/"
        reply = api_client(self.staff).post(url, {"amount": amount}).json()
        assert reply.get("status") == ("pending" if slowly else "completed"), reply
        if slowly:
            sale.refunding.append(amount)
        else:
            sale.refunded += amount
        self.check("refund", amount, "of", self.numbers(sale), reply["status"])

    def end_a_refund(self):
        if sale := self.sale(lambda sale: sale.refunding):
            self.resolve_refund(sale, approve=self.pick([True, False, False]))

    def resolve_refund(self, sale, approve):
        self.gateway.resolve_refund(sale.payment.gateway_id, approve=approve)
        oldest = sale.payment.refunds.filter(status="pending").earliest("pk")
        refund, amount = refund_follow_up(oldest, actor=SYSTEM), sale.refunding.pop(0)
        assert refund.status == ("completed" if approve else "failed")
        if approve:
            sale.refunded += amount
            self.check("refund of", self.numbers(sale), "completed")
        else:
            self.check_comeback(sale, "refund of", self.numbers(sale), "failed")

    def lose_a_chargeback(self):
        if (sale := self.refundable_sale()) and not sale.refunding:
            assert self.dispute(sale, "lost") == "charged_back"
            self.check("chargeback of", self.numbers(sale))

    def win_a_chargeback(self):
        if sale := self.sale(lambda sale: sale.dispute == "lost"):
            assert self.dispute(sale, "won") == "completed"
            self.check_comeback(sale, "chargeback of", self.numbers(sale), "won")

    def dispute(self, sale, outcome):
        sale.dispute = outcome
        self.gateway.chargeback(sale.payment.gateway_id, outcome)
        return payment_refresh(sale.payment, actor=SYSTEM).status

    def check_comeback(self, sale, *story):
        """The money stays with the seller after all, so the buyer gets back what it bought."""
        before, owed = self.view, Counter()
        for number in self.numbers(sale):
            purchase = self.purchases[number]
            owed[number] = max(before.taken_back(number, purchase) - purchase.refunded_share, 0)
            if purchase.had_run_at_refund == purchase.duration:
                owed[number] = 0  # It had expired before any money went back.
            elif owed[number] and purchase.has_run == purchase.duration:
                purchase.has_run, purchase.is_revived = purchase.had_run_at_refund, True
        self.check(*story)
        for number, count in owed.items():
            back = self.view.owed_by(number) - before.owed_by(number)
            assert back == count, "The buyer has neither the money nor the tokens."

    def numbers(self, sale):
        return [self.purchases.index(purchase) for purchase in sale.purchases]
