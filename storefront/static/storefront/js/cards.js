// Card forms. Each hands `pay` a card token; a card's number never reaches the shop's server.

import { ApiError, buyerEmail } from "./api.js";
import { h, put } from "./dom.js";
import { alertBox, field, form, messageOf } from "./forms.js";
import { redraw } from "./routes.js";
import { language, t } from "./text.js";

// The simulator takes the outcome from the cardholder's name.
const TEST_CARDS = { APRO: "approved", FUND: "declined", CONT: "pending", "3DS": "challenge" };

export function testCardForm(gateway, button, pay) {
  const options = Object.entries(TEST_CARDS).map(([name, outcome]) =>
    h("option", { value: name }, t(`test.card.${outcome}`)));
  const fields = h("div.test-box",
    h("strong", t("test.card.title")),
    h("p", t("test.card.body")),
    h("div.field",
      h("label", { for: "test-card" }, t("test.card.outcome")),
      h("select", { id: "test-card", name: "holder" }, options)));
  // Mercado Pago needs an address, and its Brick too asks for one that it is not given.
  const address = !buyerEmail() && field(t("auth.email"), { name: "email", type: "email", autocomplete: "email" });
  return form([fields, address], button, async ({ holder, email }) => {
    const token = await testToken(gateway, holder);
    return pay({ token, payment_method_id: "visa", installments: 1, payer: email && { email } });
  });
}

async function testToken({ simulator_url, public_key }, name) {
  const url = `${simulator_url}/v1/card_tokens?${new URLSearchParams({ public_key })}`;
  const headers = { "Content-Type": "application/json" };
  const body = JSON.stringify({ cardholder: { name } });
  const response = await fetch(url, { method: "POST", headers, body }).catch(() => null);
  if (!response?.ok) throw new ApiError(response?.status ?? 0);
  return (await response.json()).id;
}

/** Mercado Pago's Card Payment Brick, in a frame whose script is card-frame.js. */
export function brickForm(gateway, amount, pay) {
  const alert = alertBox();
  const status = h("p.muted", { role: "status" }, t("card.loading"));
  const frame = h("iframe.brick", { src: "/shop/card/", title: t("card.title"), onload: mount });

  function showUnavailable() {
    put(status, h("button.button", { onclick: redraw }, t("action.retry")));
    put(alert, t("card.unavailable"));
  }

  async function onSubmit({ token, payment_method_id, installments, issuer_id, payer }, more) {
    put(alert);
    const hints = {
      payment_type_id: more?.paymentTypeId || undefined,
      device_id: frame.contentWindow.MP_DEVICE_SESSION_ID || undefined,
    };
    try {
      await pay({ token, payment_method_id, installments, issuer_id, payer, ...hints });
    } catch (error) {
      put(alert, messageOf(error));
      throw error; // The Brick opens its form again when the promise is rejected.
    }
  }

  async function mount() {
    try {
      await frame.contentWindow.mountBrick({
        gateway,
        language: language(),
        amount,
        email: buyerEmail(),
        onResize: (height) => (frame.height = height),
        onReady: () => put(status),
        onError: (error) => error.type === "critical" && showUnavailable(),
        onSubmit,
      });
    } catch {
      showUnavailable();
    }
  }

  return h("div.stack", frame, alert, status);
}

/** The bank's 3-D Secure page. Call `start` once `element` is in the document. */
export function challenge({ url, creq }, signal, onComplete) {
  const frame = h("iframe.challenge", { name: "challenge", title: t("payment.challenge.title") });
  const post = h("form", { method: "post", action: url, target: "challenge", hidden: true },
    h("input", { type: "hidden", name: "creq", value: creq }));
  // The message only closes the frame. The outcome comes from the API.
  const listen = ({ source, data }) =>
    source === frame.contentWindow && isComplete(data) && onComplete();
  addEventListener("message", listen, { signal });
  if (!creq) return { element: frame, start: () => (frame.src = url) };
  return { element: h("div", frame, post), start: () => post.submit() };
}

/** An order's challenge sends its message as JSON text. */
function isComplete(data) {
  try {
    return (typeof data === "string" ? JSON.parse(data) : data)?.status === "COMPLETE";
  } catch {
    return false;
  }
}
