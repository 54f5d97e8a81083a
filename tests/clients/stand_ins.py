"""On loopback: a model that speaks OpenAI's and Anthropic's protocols, and a faulty network."""

import json
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import requests

WORDS = ["One ", "two ", "and ", "four"]
SENT_BEFORE_A_FAULT = 3
# Each vendor's way to say: 40 new tokens and 60 cached ones came in, and 20 went out.
CHAT_USAGE = {
    "prompt_tokens": 100,
    "prompt_tokens_details": {"cached_tokens": 60, "audio_tokens": 0},
    "completion_tokens": 20,
    "completion_tokens_details": {"reasoning_tokens": 5},
    "total_tokens": 120,
}
RESPONSE_USAGE = {
    "input_tokens": 100,
    "input_tokens_details": {"cached_tokens": 60, "cache_write_tokens": 0},
    "output_tokens": 20,
    "output_tokens_details": {"reasoning_tokens": 5},
    "total_tokens": 120,
}
# Here 10 more were written to the cache.
MESSAGE_USAGE = {
    "input_tokens": 40,
    "cache_read_input_tokens": 60,
    "cache_creation_input_tokens": 10,
    "cache_creation": {"ephemeral_5m_input_tokens": 6, "ephemeral_1h_input_tokens": 4},
    "output_tokens": 20,
}


def chat_events(request):
    chunk = {"object": "chat.completion.chunk", "usage": None}
    words = [chunk | {"choices": [{"index": 0, "delta": {"content": w}}]} for w in WORDS]
    wants_usage = request.get("stream_options", {}).get("include_usage")
    return [], words, [chunk | {"choices": [], "usage": CHAT_USAGE}] if wants_usage else []


def response_events(request):
    return (
        [{"type": "response.created", "response": {"usage": None}}],
        [{"type": "response.output_text.delta", "delta": word} for word in WORDS],
        [{"type": "response.completed", "response": {"usage": RESPONSE_USAGE}}],
    )


def message_events(request):
    message = {"content": [], "usage": MESSAGE_USAGE | {"output_tokens": 1}}
    last = {"input_tokens": None, "output_tokens": 20}
    return (
        [{"type": "message_start", "message": message}],
        [
            {"type": "content_block_delta", "index": 0, "delta": {"type": "text_delta", "text": w}}
            for w in WORDS
        ],
        [{"type": "message_delta", "delta": {}, "usage": last}, {"type": "message_stop"}],
    )


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def read(self):
        return self.rfile.read(int(self.headers.get("Content-Length", 0)))

    def reply(self, status, body):
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", len(body))
        self.end_headers()
        self.wfile.write(body)

    def handle(self):
        with suppress(ConnectionError):
            super().handle()

    def log_message(self, *args):
        pass


class Model(Handler):
    """The model's name says how the call goes: whole, refused, broken or endless."""

    def do_POST(self):
        request = json.loads(self.read())
        events, usage = {
            "/v1/chat/completions": (chat_events, CHAT_USAGE),
            "/v1/responses": (response_events, RESPONSE_USAGE),
            "/v1/messages": (message_events, MESSAGE_USAGE),
        }[self.path]
        if request["model"] == "refused":
            return self.reply(400, b'{"error": {"message": "No such model."}}')
        if not request.get("stream"):
            return self.reply(200, json.dumps({"output": [], "usage": usage}).encode())
        self.send_response(200)
        self.send_header("Content-Type", "text/event-stream")
        self.send_header("Transfer-Encoding", "chunked")
        self.end_headers()
        start, words, end = events(request)
        is_whole = request["model"] == "whole"
        for event in start + (words + end if is_whole else words[:SENT_BEFORE_A_FAULT]):
            name = f"event: {event['type']}\n" if "type" in event else ""
            data = f"{name}data: {json.dumps(event)}\n\n".encode()
            self.wfile.write(b"%x\r\n%b\r\n" % (len(data), data))
        self.close_connection = True
        if is_whole:
            self.wfile.write(b"0\r\n\r\n")
        elif request["model"] == "endless":
            with suppress(ConnectionError):
                self.rfile.read(1)
            self.server.hung_up.set()
        return None


class Network(Handler):
    """`/lose/WORD/…` passes each request on to Tokentill. If its path has WORD, the first reply
    that tells of success is lost."""

    def do_POST(self):
        _, _, word, path = self.path.split("/", 3)
        headers = {k: v for k, v in self.headers.items() if k.lower() != "host"}
        url = f"{self.server.target}/{path}"
        answer = requests.request(self.command, url, data=self.read(), headers=headers, timeout=60)
        call = self.command, path, self.headers["Idempotency-Key"]
        if answer.ok and word in path and call not in self.server.lost:
            self.server.lost.add(call)
            self.close_connection = True
        else:
            self.reply(answer.status_code, answer.content)

    do_DELETE = do_POST


@contextmanager
def serving(handler, **attributes):
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        vars(server).update(attributes, url=f"http://127.0.0.1:{server.server_port}")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
