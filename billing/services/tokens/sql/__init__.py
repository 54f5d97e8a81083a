"""The everyday spends, holds and reads on PostgreSQL, each as one statement that commits by itself.

A statement handles only work that moves tokens and has no event to record. It declines anything
more, with nothing written, and the locked path takes over: a pack running out, a balance turning
low, anything that has fallen due. Only a single spend and a new hold take from several rows.

It locks the rows that it changes, in the order of `core.locks`, and tests a row again if it
changed during the wait. It waits only briefly, and then declines. The locked path locks all of a
customer's live subscriptions, so the two exclude each other.
"""
