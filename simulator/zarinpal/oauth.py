"""The tokens of Zarinpal's GraphQL API, and their renewal."""

from simulator.records import random_text
from simulator.wire import Request, Response, reply

PATH = "/api/oauth/token"
ACCESS_TOKEN = "simulator-zarinpal-access-token"
REFRESH_TOKEN = "simulator-zarinpal-refresh-token"
CLIENT_ID = "7001"
CLIENT_SECRET = "simulator-zarinpal-client-secret"
LIFETIME_SECONDS = 15 * 24 * 3600


class OAuth:
    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.access_token: str | None = ACCESS_TOKEN
        self.refresh_token = REFRESH_TOKEN

    def accepts(self, bearer: str | None) -> bool:
        return bool(bearer) and bearer == self.access_token

    def renew(self, request: Request) -> Response:
        """A refresh token works once, and ends the access token that came with it."""
        body = request.json() or request.form()
        if (str(body.get("client_id")), body.get("client_secret")) != (CLIENT_ID, CLIENT_SECRET):
            return reply({"error": "invalid_client"}, 401)
        if body.get("grant_type") != "refresh_token":
            return reply({"error": "unsupported_grant_type"}, 400)
        if body.get("refresh_token") != self.refresh_token:
            return reply({"error": "invalid_grant"}, 400)
        self.access_token, self.refresh_token = random_text(900), random_text(700)
        tokens = {"access_token": self.access_token, "refresh_token": self.refresh_token}
        body = {"token_type": "Bearer", "expires_in": LIFETIME_SECONDS, **tokens}
        return reply(body, did_work=True)
