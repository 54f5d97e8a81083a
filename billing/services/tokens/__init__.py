"""A customer's tokens: the queue of subscriptions, spends, holds, grants and usage."""
