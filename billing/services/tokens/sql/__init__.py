"""The everyday spends, holds and reads on PostgreSQL, each as one statement that commits by itself.

A statement handles only work that changes the tokens of one subscription and nothing else. It
declines anything more, with nothing written, and the locked path takes over: a subscription
running out, a spend across several, anything that has fallen due, a balance turning low.

It locks the rows that it changes, in the order of `core.locks`, and tests a row again if it
changed during the wait. It waits only briefly, and then declines. The locked path locks all of a
customer's live subscriptions, so the two exclude each other.
"""
