// Starts the shop, and shows the page that the address names.

import { call, signedInAs, signOut, visitorKey } from "./api.js";
import { h, put, sleep } from "./dom.js";
import { messageOf } from "./forms.js";
import { accountPage } from "./pages/account.js";
import * as auth from "./pages/auth.js";
import { checkoutPage } from "./pages/checkout.js";
import { paymentPage } from "./pages/payment.js";
import { plansPage } from "./pages/plans.js";
import { renewPage } from "./pages/renew.js";
import * as settings from "./pages/settings.js";
import { expiredPage, sessionPage } from "./pages/session.js";
import { current, go, href, redraw } from "./routes.js";
import { backLink, beginSession, session } from "./session.js";
import { PREFIX } from "./site.js";
import { recall, remember } from "./storage.js";
import { digits, language, t, useLanguage } from "./text.js";

// A page is an async function of {query, signal, shown} that gives its content. `signal` aborts
// when the buyer leaves, and `shown` resolves once the content is in the document.
const PAGES = new Map([
  ["plans", { draw: plansPage }],
  ["session", { draw: sessionPage }],
  ["signin", { draw: auth.signInPage }],
  ["signup", { draw: auth.signUpPage }],
  ["forgot", { draw: auth.forgotPage }],
  ["reset", { draw: auth.resetPage }],
  ["password", { draw: auth.passwordPage, gate: "signin" }],
  ["email", { draw: settings.emailPage, gate: "signin" }],
  ["verify", { draw: settings.verifyPage }],
  ["delete", { draw: settings.deletePage, gate: "signin" }],
  ["deleted", { draw: settings.deletedPage }],
  ["checkout", { draw: checkoutPage, gate: "signup" }],
  ["renew", { draw: renewPage, gate: "signup" }],
  ["payment", { draw: paymentPage, gate: "signin" }],
  ["account", { draw: accountPage, gate: "signin" }],
]);
// The other gated pages are about a login, which a session does not have.
const SESSION_PAGES = ["checkout", "renew", "payment", "account"];

const [main, nav, select, skip, seller] = ["main", "nav", "language", "skip", "seller"].map((id) =>
  document.getElementById(id));
let visit = null;
let drawnFor = null;

function drawFrame(page) {
  drawnFor = visitorKey();
  const link = (to) => h("a", { href: href(to), "aria-current": to === page && "page" }, t(`nav.${to}`));
  const leave = async () => {
    await signOut();
    go(href("plans"));
  };
  const signOutButton = h("button", { onclick: leave }, t("nav.signout"));
  put(nav, backLink("a"), link("plans"), drawnFor ? [link("account"), signOutButton] : link("signin"));
  for (const element of document.querySelectorAll("[data-text]")) put(element, t(element.dataset.text));
  for (const element of document.querySelectorAll("[data-digits]")) put(element, digits(element.dataset.digits));
  select.setAttribute("aria-label", t("nav.language"));
  select.hidden = skip.hidden = false;
}

const deadEnd = (title, message, action) =>
  h("section.card.narrow.outcome", h("h1", title), h("p.muted", message), action);

const notFound = () =>
  deadEnd(t("error.not_found"), t("error.not_found.body"),
    h("a.button.primary", { href: href("plans") }, t("plans.see")));

function failure(error) {
  if (error.code?.startsWith("session_")) return expiredPage();
  if (error.status === 404) return notFound();
  const retry = h("button.button.primary", { onclick: redraw }, t("action.retry"));
  return deadEnd(t("error.title"), messageOf(error), retry);
}

async function drawPage({ moveFocus = true } = {}) {
  const isPlainResult = document.getElementById("plain-outcome") && location.pathname !== `${PREFIX}/`;
  if (isPlainResult) return drawFrame(null);
  const { address, page, query } = current();
  if (page === "session" && query.token) {
    beginSession(query.token.replace(/[^\w-]/g, "")); // A chat app may add a full stop to a link.
    return go(href("session"), { replace: true }); // The token leaves the address at once.
  }
  let { draw, gate } = PAGES.get(page) ?? { draw: notFound };
  if (session() && gate && !SESSION_PAGES.includes(page)) return go(href("account"), { replace: true });
  // A payment may outlive its session, and still shows how it ended.
  if (session()?.isExpired && (page === "session" || (gate && page !== "payment"))) draw = expiredPage;
  if (gate && !signedInAs()) return go(href(gate, { next: address }), { replace: true });

  visit?.abort();
  const { signal } = (visit = new AbortController());
  let markShown;
  const shown = new Promise((resolve) => (markShown = resolve));
  drawFrame(page);
  main.inert = true; // The old page stays in view while the new one loads, but takes no click.
  let content;
  try {
    content = await draw({ query, signal, shown });
  } catch (error) {
    content = failure(error);
  }
  if (signal.aborted) return;
  put(main, content).inert = false;
  const heading = main.querySelector("h1");
  document.title = `${heading.textContent} · ${seller.textContent}`;
  if (moveFocus) {
    heading.tabIndex = -1;
    heading.focus({ preventScroll: true });
    scrollTo(0, 0);
  }
  markShown();
}

async function changeLanguage() {
  const code = select.value;
  try {
    await useLanguage(code);
  } catch {
    select.value = language();
    return;
  }
  remember("language", code);
  drawPage({ moveFocus: false });
  // E-mails follow the account's language. If this fails, the next sign-in saves it.
  if (signedInAs() && !session()) call("/accounts/me/", { method: "PATCH", body: { language: code } }).catch(() => {});
}

/** Back from a gateway: the payment's owner gets the live page, and others keep the plain one. */
async function leavePlainResult() {
  const id = document.getElementById("plain-outcome")?.dataset.payment;
  const payment = id && signedInAs() && (await call(`/billing/payments/${id}/`).catch(() => null));
  if (payment) history.replaceState(null, "", href("payment", { id }));
}

/** The server redirects a pending result's address once the payment has ended. */
async function followPlainResult() {
  const isShown = () => document.querySelector("[data-followed]");
  for (let gap = 1000; isShown(); gap = Math.min(gap * 1.2, 15_000)) {
    const reply = await fetch(location.href, { method: "HEAD", redirect: "manual" }).catch(() => null);
    if (reply?.type === "opaqueredirect" && isShown()) return location.reload();
    await sleep(gap);
  }
}

async function start() {
  if (!(await useLanguage(recall("language") ?? session()?.language))) await useLanguage(language());
  await leavePlainResult();
  const followLogin = () => visitorKey() !== drawnFor && drawPage();
  addEventListener("redraw", () => drawPage());
  addEventListener("hashchange", () => drawPage());
  addEventListener("pageshow", (event) => event.persisted && drawPage());
  addEventListener("storage", followLogin);
  addEventListener("loginchange", followLogin);
  select.addEventListener("change", changeLanguage);
  skip.addEventListener("click", () => main.focus());
  await drawPage({ moveFocus: false });
  followPlainResult();
}

start().catch((error) => {
  document.getElementById("broken")?.removeAttribute("hidden");
  throw error;
});
