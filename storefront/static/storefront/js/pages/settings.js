// The account's e-mail address, and deleting the account.

import { ApiError, call, callPublic, signedInAs } from "../api.js";
import { h, put } from "../dom.js";
import { actionButton, alertBox, form } from "../forms.js";
import { openPaymentNotice } from "../payments.js";
import { go, href } from "../routes.js";
import { recall, remember } from "../storage.js";
import { t } from "../text.js";
import { emailField, finish, guardedForm, panel, passwordField, submitButton } from "./auth.js";

const toAccount = (selector) => h(selector, { href: href("account") }, t("payment.to_account"));

/** The address may have been changed on another device, so the login learns it here. */
export async function loadAccount() {
  const known = signedInAs();
  const account = await call("/accounts/me/");
  if (known !== account.email && known === signedInAs()) {
    remember("login", { ...recall("login"), email: account.email });
  }
  return account;
}

export function addressNotice({ email, email_verified, pending_email }) {
  if (email_verified && !pending_email) return null;
  const alert = alertBox();
  const address = pending_email || email;
  const words = h("span", { role: "status" }, t(pending_email ? "email.pending" : "email.unverified", { address }));
  const resend = actionButton("button.button.small", t("email.resend"), alert, async () => {
    await call("/accounts/email/resend/", { body: {} });
    put(words, t("email.sent", { address }));
  });
  return [h("div.notice.plain", words, resend), alert];
}

export const settingsLinks = () =>
  h("p.aside.settings",
    h("a", { href: href("email") }, t("email.title")),
    h("a", { href: href("delete") }, t("delete.title")));

export function emailPage() {
  const fields = [emailField(t("email.new"), "email"), passwordField(t("auth.old_password"), "password")];
  const element = guardedForm(fields, submitButton(t("forgot.submit")), async (request) => {
    const { pending_email: address } = await call("/accounts/email/change/", request);
    finish(element, address ? t("email.sent", { address }) : t("email.kept"), toAccount("a.button.primary"));
  });
  return panel("email", element);
}

/** It waits for a click, because mail scanners open links. */
export function verifyPage({ query: { token } }) {
  const askAgain = h("p.aside", h("a", { href: href("account") }, t("reset.again")));
  if (!token) return panel("verify", h("p.alert", t("reset.incomplete")), askAgain);
  const element = form([], submitButton(t("verify.submit")), async () => {
    const { email: address } = await callPublic("/accounts/email/verify/", { body: { token } });
    askAgain.remove();
    finish(element, t("verify.done", { address }), toAccount("a.button.primary"));
  });
  return panel("verify", element, askAgain);
}

function losses({ tokens_available, tokens_held, status, name, queue }) {
  const count = tokens_available + tokens_held;
  const names = [status === "active" && name, ...queue.map((queued) => queued.name)].filter(Boolean);
  return h("ul.losses.notice.bad",
    count > 0 && h("li", t("delete.tokens", { count })),
    [...new Set(names)].map((name) => h("li", t("delete.plan", { name }))),
    h("li", t("delete.receipts")));
}

export async function deletePage() {
  const [summary, payments] = await Promise.all([call("/billing/subscription/"), call("/billing/payments/")]);
  const fields = [passwordField(t("auth.old_password"), "password")];
  const element = guardedForm(fields, h("button.button.danger", t("delete.submit")), async (request) => {
    await call("/accounts/me/", { method: "DELETE", ...request }).catch((error) => {
      throw error.status === 409 ? new ApiError(409, [{ detail: t("delete.open") }]) : error;
    });
    remember("login", null);
    go(href("deleted"), { replace: true });
  });
  return panel("delete",
    losses(summary),
    h("p.muted.fine", t("delete.kept"), " ", t("delete.digest")),
    payments.results.filter(({ status }) => status === "pending").map(openPaymentNotice),
    element,
    h("p.aside", h("a", { href: href("account") }, t("delete.cancel"))));
}

export const deletedPage = () => panel("deleted");
