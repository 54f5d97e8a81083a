"""A customer who checks, after every step, that they have not been wronged.

Nothing here predicts the queue. Each check compares what the customer has with what they paid
for, or with what they were shown before. A failed test prints the steps.
"""

from collections import Counter, defaultdict
from datetime import timedelta
from itertools import cycle

from django.core import mail
from django.utils import timezone

from billing.formats import day
from tests.subscriptions.driver import DAY, HOUR, PLANS, Customer, moment, sweep
from tests.subscriptions.view import View
from tests.support.shop import audit, error_code

NOTICE = 3 * DAY
LEAD = 6 * HOUR


class Life:
    def __init__(self, sim, clock):
        self.customer = Customer(sim, clock)
        self.sim, self.began = sim, self.customer.began
        self.paths = cycle([False, False, True])
        self.view = View.of(self.customer)
        self.timeline = [("Free", 0)]  # Each change of features, with its day.
        self.payments = {}  # Of one-off purchases, by subscription.
        self.ran = defaultdict(timedelta)
        self.has_run, self.cut_short = set(), set()
        self.fallbacks = set()  # Plans that run only for want of another.
        self.start_by = {}  # The latest start that is fair to each waiting purchase.
        self.spent = 0
        self.agreed, self.charge_count, self.first_shown = None, 0, None
        self.days_removed_at = self.began

    # Time

    @property
    def day(self):
        return (timezone.now() - self.began) / DAY

    def on(self, day):
        target = self.began + day * DAY
        while (now := timezone.now()) < target:
            view = self.view
            stops = [target, *self.customer.stops_around(view.charge_at)]
            if view.running:
                stops += [view.ends_at, moment(view.state["plan"]["next_refill_at"])]
            self.customer.move_to(min(when for when in stops if when and when > now))
            self.check_time_passed(*self.look())
        return self

    def check_time_passed(self, before, after):
        due = [
            row
            for row in before.live.values()
            if row["expires_at"] and moment(row["expires_at"]) <= after.at
        ]
        assert all(row["id"] not in before.queue for row in due), "A waiting plan expires."
        unused = sum(row["tokens_remaining"] for row in due)
        may_stay = sum(min(row["tokens_remaining"], row["rollover_limit"]) for row in due)
        assert unused - may_stay <= -gain(before, after) <= unused, "Tokens came or went."
        if before.running and after.running != before.running and after.at < before.ends_at:
            is_renewal = after.running not in before.rows
            was_declined = before.is_renewing and before.agreement["failures"]
            assert is_renewal, "A plan stopped before its end."
            assert was_declined or before.running in self.fallbacks, "A renewal undid a choice."
            self.start_by.clear()

    def finish(self):
        """Stop paying, and let all that was paid for run out."""
        if self.view.is_renewing:
            self.cancel()
        while self.view.running:
            self.on((self.view.ends_at - self.began) / DAY + 0.01)
        assert not self.view.plans
        self.check_ledger()
        audit()

    def check_ledger(self):
        totals, by_row = Counter(), defaultdict(Counter)
        page = self.customer.get("tokens/ledger", page_size=200)
        while True:
            for entry in page["results"]:
                totals[entry["kind"]] += entry["amount"]
                by_row[entry["subscription"]][entry["kind"]] += entry["amount"]
            if not page["next"]:
                break
            page = self.customer.service.get(page["next"]).json()
        assert (totals["spend"], totals["rollover"]) == (-self.spent, 0)
        for id, row in self.view.rows.items():
            assert sum(by_row[id].values()) == row["tokens_remaining"]
            if id not in self.cut_short:
                assert by_row[id]["grant"] == row["tokens_included"], "Tokens never came."

    # Buying and gifts

    def buy(self, plan, **fields):
        """Returns the subscription's id."""
        self.say("buy", plan.name, fields)
        # Mercado Pago takes any number of refunds, and can fail each.
        payment = self.customer.buy(plan, "mercadopago", **fields)
        pays_for_renewal = plan == self.agreed and self.view.running in self.fallbacks
        before, after = self.look(is_choice=True)
        [id] = (id for id, row in after.rows.items() if row["payment"] == payment["id"])
        self.payments[id] = payment
        assert size(after.rows[id]) == (plan.tokens, plan.days)
        assert gain(before, after) == 0
        old = before.rows.get(before.running)
        if plan.days is None:
            assert after.terms == before.terms, "A pack changed a plan or a date."
        elif fields.get("start_now") or not (old and old["payment"]):
            assert after.running == id, "They do not have the plan that they chose."
        elif after.running != id:
            assert after.running == before.running
            ahead = [p for p in before.plans if p not in self.has_run and before.rows[p]["payment"]]
            self.start_by[id] = before.ends_at + sum(map(self.days_left, ahead), timedelta())
        elif not pays_for_renewal:
            was = PLANS[old["name"]]
            assert plan.tokens / plan.days >= was.tokens / was.days, "A top-up was a downgrade."
        return id

    def gift(self, plan=None, **fields):
        self.say("gift", plan and plan.name, fields)
        id = self.customer.gift(plan, **fields)
        before, after = self.look()
        assert gain(before, after) == 0
        assert after.running == (before.running or (id if id in after.plans else None))
        if tokens := fields.get("tokens") or fields.get("amount"):
            assert size(after.rows[id]) == (tokens, fields.get("days"))
        return id

    def activate(self, id):
        self.say("activate", id)
        reply = self.customer.activate(id)
        before, after = self.look(is_choice=True)
        assert gain(before, after) == 0
        assert (reply.status_code == 200) == before.queue[id]["can_start_now"]
        if reply.status_code == 200:
            assert after.running == id, "They do not have the plan that they chose."
        else:
            assert error_code(reply) == "already_displaced"
            assert id in self.has_run, "A plan that has never run was refused."
            assert after.terms == before.terms

    # Taking plans away

    def end(self, id):
        self.say("end", id)
        ended = self.customer.end(id)
        before, after = self.look_after_removing(id)
        assert id not in after.live
        assert gain(before, after) == -before.worth_of(id)
        assert (ended["subscription_id"], ended["tokens_available"]) == (id, after.available)

    def refund(self, id, twelfths=12, **fields):
        self.say("refund", id, twelfths, fields)
        refund = self.customer.refund(self.payments[id], twelfths, **fields)
        assert refund["status"] == "completed"
        before, after = self.look_after_removing(id)
        if twelfths == 12 or fields.get("end_plan"):
            assert id not in after.live
            assert gain(before, after) == -before.worth_of(id)
        else:
            share = before.rows[id]["tokens_included"] * twelfths // 12
            assert gain(before, after) == -min(share, before.worth_of(id))
            assert after.running == before.running

    def refund_in_vain(self, id, twelfths=12, **fields):
        """The gateway refuses at once."""
        self.say("refund in vain", id, twelfths, fields)
        self.sim.mercadopago.next_refund("rejected")
        assert self.customer.refund(self.payments[id], twelfths, **fields)["status"] == "failed"
        if twelfths == 12 and id == self.view.running:
            self.has_run.update(self.view.plans)  # Any of them may have run for an instant.
            self.start_by.clear()
        before, after = self.look()
        assert (gain(before, after), set(after.plans)) == (0, set(before.plans))
        if twelfths < 12:
            assert after.running == before.running

    def refund_slowly(self, id, *, days, approve):
        """A whole refund, which the gateway decides some days later."""
        self.say("refund slowly", id, days, approve)
        self.sim.mercadopago.next_refund("pending")
        assert self.customer.refund(self.payments[id])["status"] == "pending"
        self.start_by.pop(id, None)
        self.days_removed_at = timezone.now()
        before, after = self.look()
        worth = before.worth_of(id)
        assert id in after.in_refund
        assert gain(before, after) == after.worth_of(id) - worth
        self.on(self.day + days)

        self.sim.mercadopago.resolve_refund(self.payments[id]["ref_id"], approve)
        sweep("refunds:mercadopago", force=True)
        self.customer.catch_up()
        self.start_by.clear()
        before, after = self.look_after_removing(id) if approve else self.look()
        assert (id in after.live, after.worth_of(id)) == ((False, 0) if approve else (True, worth))
        assert gain(before, after) == after.worth_of(id) - before.worth_of(id)

    def look_after_removing(self, id):
        self.cut_short.add(id)
        self.days_removed_at = timezone.now()
        before, after = self.look()
        if before.running not in (id, None):
            assert after.running == before.running, "Another plan was stopped."
        return before, after

    # Renewal

    def agree(self, plan, gateway):
        self.say("agree", plan.name, gateway)
        self.agreed = plan
        self.customer.agree(plan, gateway)
        self.first_shown = self.customer.charge_shown
        before, after = self.look()
        assert gain(before, after) == 0
        assert after.running == before.running or not before.running
        assert after.running, "They have agreed, and have no plan."

    def cancel(self):
        self.say("cancel")
        self.customer.cancel()
        self.agreed = None
        before, after = self.look()
        assert (after.running, gain(before, after)) == (before.running, 0)

    def card_fails(self, days):
        """For too short a time to end the agreement."""
        self.say("card fails", days)
        self.customer.card_fails()
        self.on(self.day + days)
        self.customer.card_works()

    # Tokens

    def spend(self, amount):
        """Returns the spend's id, or None if it was refused."""
        self.say("spend", amount)
        self.customer.is_locked = next(self.paths)
        reply = self.customer.try_to_spend(amount)
        spent = amount if self.check_answer(reply, amount) else 0
        self.check_only_tokens_moved(spent)
        return reply.json().get("spend_id")

    def work(self, estimate, cost, meanwhile=None):
        """Hold and settle. Returns the spend's id, or None if the hold was refused."""
        self.say("hold", estimate)
        self.customer.is_locked = next(self.paths)
        reply = self.customer.try_to_hold(estimate)
        is_held = self.check_answer(reply, estimate)
        self.check_only_tokens_moved(0)
        if not is_held:
            return None
        if meanwhile:
            meanwhile()
        self.say("settle", cost)
        settled = self.customer.settle(reply.json(), cost)
        spent = min(cost, estimate + self.view.available)
        assert (settled["tokens_spent"], settled["shortfall"]) == (spent, cost - spent)
        self.check_only_tokens_moved(spent)
        return settled["spend_id"]

    def reverse(self, spend_id):
        """Returns how many tokens came back."""
        self.say("reverse", spend_id)
        returned = self.customer.reverse(spend_id)["tokens_returned"]
        self.spent += returned  # The ledger keeps the spend.
        self.check_only_tokens_moved(-returned)
        return returned

    def check_answer(self, reply, amount):
        if reply.status_code == 402:
            assert amount > self.view.available, "They were refused tokens that they own."
            return False
        assert reply.status_code in (200, 201), reply.content
        assert reply.json()["tokens_available"] == self.view.available - amount >= 0
        return True

    def check_only_tokens_moved(self, spent):
        self.spent += spent
        if self.view.is_renewing:
            # Otherwise a date that had moved would show only at the agreement's next daily check.
            sweep("dispatch", f"renewals:{self.customer.gateway}", force=True)
        before, after = self.look()
        assert after.terms == before.terms, "Using tokens changed a plan, a feature or a date."
        assert gain(before, after) == -spent

    # What must hold after every step

    def look(self, *, is_choice=False):
        before, after = self.view, View.of(self.customer)
        self.view = after
        if before.running:
            self.ran[before.running] += after.at - before.at
        if after.running != before.running:
            self.note_start(before, after, is_choice)
        self.check_tokens(after)
        self.check_days(before, after)
        self.check_charges(before, after)
        return before, after

    def note_start(self, before, after, is_choice):
        id, name = after.running, after.state["plan"]["name"]
        self.say("  ->", name, id, id and f"until {self.customer.day_of(after.ends_at)}")
        if name != self.timeline[-1][0]:
            self.timeline.append((name, self.customer.day_of(after.at)))
        self.fallbacks.discard(id)
        if is_choice:
            self.start_by.clear()
        elif id and (before.queue.get(id, {}).get("is_spare") or not after.rows[id]["payment"]):
            self.fallbacks.add(id)
        self.has_run.add(id)
        self.start_by.pop(id, None)

    def check_tokens(self, view):
        free = sum(row["tokens_remaining"] for row in view.live.values() if row["is_default"])
        allowed = (view.owned, view.owned + free) if view.running else (view.owned + free,)
        assert view.available in allowed, "Tokens that they own are not available."

    def check_days(self, before, after):
        plan = PLANS[after.state["plan"]["name"]]
        assert after.state["features"] == plan.features
        if after.running:
            assert plan.name == after.rows[after.running]["name"]
            assert after.ends_at - after.at == self.days_left(after.running), "Days came or went."
        else:
            assert set(after.plans) <= after.in_refund, "A plan waits while none runs."
        for id in set(before.plans) - set(after.plans) - self.cut_short:
            assert not self.days_left(id), "A plan has gone with days left."
        for id in self.start_by.keys() & after.queue.keys():
            starts_at = moment(after.queue[id]["expected_start_date"])
            assert starts_at <= self.start_by[id], "A purchase waits behind what they did not pick."

    def check_charges(self, before, after):
        times = self.customer.charge_times
        new = [
            row for id, row in after.rows.items() if id not in before.rows and self.is_renewal(row)
        ]
        assert len(new) == len(times) - self.charge_count <= 1, "Charges and plans differ."
        self.charge_count = len(times)
        if new:
            self.say("  charged")
            assert size(new[0]) == (self.agreed.tokens, self.agreed.days)
            assert not before.is_renewing or before.charge_at <= times[-1], "A charge came early."
        if before.charge_at and after.charge_at and after.charge_at < before.charge_at:
            assert after.charge_at >= after.at + NOTICE, "A charge came forward at short notice."
            told = any(day(after.charge_at) in message.body for message in mail.outbox)
            assert told, "A charge came forward with no e-mail."
        mail.outbox.clear()
        if after.charge_at != before.charge_at and after.charge_at:
            self.say("  next charge", self.customer.day_of(after.charge_at))
        if self.agreed:
            self.check_billing_goes_on(after, times)

    def check_billing_goes_on(self, view, times):
        assert view.is_renewing, "The agreement has ended by itself."
        is_bank = self.customer.gateway == "zarinpal"
        plans_end = view.at + sum(map(self.days_left, view.plans), timedelta())
        length = self.agreed.days * DAY
        latest = [plans_end, self.days_removed_at + NOTICE, *(t + length for t in times[-1:])]
        if not is_bank:  # Its dates cannot move: a charge can only be skipped.
            latest += [self.first_shown, self.days_removed_at + NOTICE + length]
        if view.charge_at is None:
            consent_ends = moment(view.agreement["expires_at"])
            assert consent_ends and consent_ends <= max(latest) + LEAD, "No charge is planned."
            return
        assert view.at < view.charge_at + (timedelta() if is_bank else HOUR), "A charge is missed."
        if view.agreement["status"] == "active":
            assert view.charge_at <= max(latest) + LEAD, (
                "Their plans will end long before a charge."
            )

    def is_renewal(self, row):
        return row["payment"] and row["payment"] not in self.customer.purchases

    def days_left(self, id):
        return self.view.rows[id]["duration_days"] * DAY - self.ran[id]

    def say(self, *words):
        print(f"{self.day:7.2f}", *(word for word in words if word not in (None, {})))


def size(row):
    return row["tokens_included"], row["duration_days"]


def gain(before, after):
    """The tokens that came or went, apart from those that new subscriptions were to bring."""
    new = sum(row["tokens_included"] for id, row in after.rows.items() if id not in before.rows)
    return after.worth - before.worth - new
