import { ApiError, call, callPublic, keepLogin, signedInAs, signOut } from "../api.js";
import { h, put } from "../dom.js";
import { field, form } from "../forms.js";
import { go, href } from "../routes.js";
import { recall, remember } from "../storage.js";
import { language, t, useLanguage } from "../text.js";

export const emailField = (label = t("auth.email"), autocomplete = "username") =>
  field(label, {
    name: "email",
    // Not type=email, with which the browser refuses or rewrites addresses that the API takes.
    inputmode: "email",
    autocomplete,
    autocapitalize: "none",
    spellcheck: "false",
  });

export const passwordField = (label, name) =>
  field(label, { name, type: "password", autocomplete: "current-password" });

const newPasswordField = (label, name) =>
  field(label, { name, type: "password", autocomplete: "new-password", hint: t("auth.password.hint") });

export const submitButton = (label) => h("button.button.primary", label);

const link = (page, label, query) => h("a", { href: href(page, { next: query.next }) }, label);

export const panel = (name, ...content) =>
  h("section.card.narrow.auth", h("h1", t(`${name}.title`)), h("p.muted", t(`${name}.lead`)), content);

/** `next` is only ever put after "/#/", so it cannot lead out of the shop. */
const goOn = (query, fallback) => go(query.next ? `/#/${query.next}` : href(fallback), { replace: true });

/** Swap a finished form for its confirmation. */
export function finish(element, message, action) {
  const note = h("p.notice.good", { role: "status", tabindex: -1 }, message);
  put(element, note, action);
  note.focus();
}

/** A header holds only ASCII. Persian and Arabic digits both end in their value, in hexadecimal. */
const asciiDigits = (typed) =>
  typed.replace(/[\u06f0-\u06f9\u0660-\u0669]/g, (digit) => digit.charCodeAt(0) % 16).replace(/\D/g, "");

/** A form that gains a field for a one-time code if the server asks for one. */
export function guardedForm(fields, button, submit) {
  return form(fields, button, async ({ code, ...body }) => {
    try {
      await submit({ body, code: code && asciiDigits(code) });
    } catch (error) {
      if (error.code !== "otp_required") throw error;
      if (code === undefined) {
        const attributes = { name: "code", inputmode: "numeric", autocomplete: "one-time-code" };
        fields.at(-1).after(field(t("auth.code"), attributes));
      }
      const detail = t(code === undefined ? "auth.code.needed" : "auth.code.wrong");
      throw new ApiError(error.status, [{ attr: "code", detail }]);
    }
  });
}

const passwordForm = (fields, submit) => guardedForm(fields, submitButton(t("reset.submit")), submit);

async function signIn(credentials) {
  const pair = await callPublic("/accounts/token/", { body: credentials });
  const account = await callPublic("/accounts/me/", { access: pair.access });
  keepLogin(account.email, pair);
  if (account.language !== language()) await agreeOnLanguage(account).catch(() => {});
}

/** A language chosen in this browser wins; without one, the account's does. */
async function agreeOnLanguage(account) {
  if (recall("language")) await call("/accounts/me/", { method: "PATCH", body: { language: language() } });
  else if (await useLanguage(account.language)) remember("language", account.language);
}

export function signInPage({ query }) {
  if (signedInAs()) return goOn(query, "account");
  const fields = [emailField(), passwordField(t("auth.password"), "password")];
  return panel("signin",
    form(fields, submitButton(t("nav.signin")), async (values) => {
      await signIn(values);
      goOn(query, "account");
    }),
    h("p.aside", link("forgot", t("signin.forgot"), query), link("signup", t("signin.new"), query)));
}

export function signUpPage({ query }) {
  if (signedInAs()) return goOn(query, "plans");
  const fields = [emailField(), newPasswordField(t("auth.password"), "password")];
  return panel("signup",
    form(fields, submitButton(t("signup.submit")), async (values) => {
      await callPublic("/accounts/register/", { body: { ...values, language: language() } });
      await signIn(values);
      goOn(query, "plans");
    }),
    h("p.aside", link("signin", t("signup.known"), query)));
}

export function forgotPage({ query }) {
  const element = form(emailField(), submitButton(t("forgot.submit")), async (body) => {
    await callPublic("/accounts/password/reset/", { body });
    finish(element, t("forgot.sent"));
  });
  return panel("forgot", element, h("p.aside", link("signin", t("forgot.back"), query)));
}

export function resetPage({ query: { uid, token } }) {
  const askAgain = h("p.aside", link("forgot", t("reset.again"), {}));
  if (!uid || !token) return panel("reset", h("p.alert", t("reset.incomplete")), askAgain);
  const fields = [newPasswordField(t("auth.new_password"), "new_password")];
  const element = passwordForm(fields, async ({ body, code }) => {
    await callPublic("/accounts/password/reset/confirm/", { body: { uid, token, ...body }, code });
    await signOut();
    askAgain.remove();
    finish(element, t("reset.done"), h("a.button.primary", { href: href("signin") }, t("nav.signin")));
  });
  return panel("reset", element, askAgain);
}

export function passwordPage() {
  const fields = [
    passwordField(t("auth.old_password"), "old_password"),
    newPasswordField(t("auth.new_password"), "new_password"),
  ];
  const element = passwordForm(fields, async (request) => {
    keepLogin(signedInAs(), await call("/accounts/password/change/", request));
    finish(element, t("reset.done"), h("a.button.primary", { href: href("account") }, t("payment.to_account")));
  });
  return panel("password", element);
}
