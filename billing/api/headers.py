"""The request headers that the API takes. CORS allows these, so settings import this module."""

IDEMPOTENCY_KEYS = ("Idempotency-Key", "X-Idempotency-Key")
OTP_CODE = "X-OTP-Code"

ALL = ("Accept-Language", "Authorization", "Content-Type", *IDEMPOTENCY_KEYS, OTP_CODE)
