"""A real SMTP server on loopback."""

from contextlib import contextmanager

from aiosmtpd.controller import Controller

from tests.support.servers import free_port


class Mailbox:
    def __init__(self):
        self.port = free_port()
        self.reply = "250 OK"  # To each recipient.
        self.asked_for, self.received = [], []

    async def handle_RCPT(self, server, session, envelope, address, options):
        self.asked_for.append(address)
        if self.reply.startswith("250"):
            envelope.rcpt_tos.append(address)
        return self.reply

    async def handle_DATA(self, server, session, envelope):
        self.received.append(envelope.content.decode())
        return "250 OK"


@contextmanager
def mail_server(**options):
    mailbox = Mailbox()
    server = Controller(mailbox, "127.0.0.1", mailbox.port, server_hostname="mail.test", **options)
    server.start()
    try:
        yield mailbox
    finally:
        server.stop()
