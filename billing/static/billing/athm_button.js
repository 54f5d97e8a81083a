// The ATH Móvil button. It only follows a payment: the server finishes it even if this page closes.
(() => {
  "use strict";
  if (customElements.get("athm-button")) return; // Each button on a page includes this file.

  const POLL_MS = 2000;
  const REQUEST_TIMEOUT_MS = 45000;
  const READING_MS = 1500; // Before leaving for success_url or failure_url.

  const randomKey = () => crypto.getRandomValues(new Uint32Array(4)).join("-");
  const isSignedOut = (reply) => reply.http === 401 || reply.http === 403;

  class AthmButton extends HTMLElement {
    connectedCallback() {
      if (this.config || !this.dataset.config) return;
      this.config = JSON.parse(this.dataset.config);
      this.dialog = this.querySelector("dialog");
      this.phone = this.querySelector("input");
      this.status = this.querySelector(".athm-status");
      this.error = this.querySelector(".athm-error");
      this.reference = this.querySelector(".athm-reference");
      this.dataset.step = "phone";

      const actions = {
        open: () => this.open(),
        pay: () => this.pay(),
        cancel: () => this.cancel(),
        retry: () => this.show("phone"),
        close: () => this.dialog.close(),
      };
      for (const button of this.querySelectorAll("[data-action]")) {
        button.addEventListener("click", actions[button.dataset.action]);
      }
      this.phone.addEventListener("keydown", (event) => {
        if (event.key !== "Enter") return;
        event.preventDefault(); // Or it would submit a form that the page has around us.
        this.pay();
      });
      // Safari does not focus a button on click, so it would have nowhere to return to.
      this.dialog.addEventListener("close", () => this.querySelector(".athm-open").focus());
    }

    open() {
      this.dialog.showModal();
      const unfinished = this.config.open_ecommerce_id;
      this.config.open_ecommerce_id = "";
      if (unfinished) this.follow({ ecommerce_id: unfinished, status: "OPEN" });
      else if (["done", "ended"].includes(this.dataset.step)) this.show("phone");
      else this.focusStep();
    }

    show(step, message) {
      const isNewStep = step !== this.dataset.step;
      const text = this.config.messages[message] ?? "";
      this.dataset.step = step;
      // Writing the same words again would have them read out at every poll.
      if (this.status.textContent !== text) this.status.textContent = text;
      if (!isNewStep) return;
      for (const part of this.querySelectorAll("[data-steps]")) {
        part.hidden = !part.dataset.steps.split(" ").includes(step);
      }
      this.reference.hidden = true;
      this.complain();
      this.focusStep();
    }

    // Not the cancel button: a second press of Enter would undo the first.
    focusStep() {
      (this.dataset.step === "phone" ? this.phone : this.status).focus();
    }

    complain(message) {
      this.error.textContent = this.config.messages[message] ?? "";
      this.phone.setAttribute("aria-invalid", message === "phone");
    }

    // Resolves to {payment}, or to {http, code, attr}; to {} if no readable answer came.
    async call(route, fields) {
      const url = new URL(this.config.routes[route], location.href);
      const request = {
        headers: { Accept: "application/json" },
        signal: AbortSignal.timeout(REQUEST_TIMEOUT_MS),
      };
      if (route === "status") {
        url.search = new URLSearchParams(fields);
      } else {
        request.method = "POST";
        request.body = JSON.stringify(fields);
        request.headers["Content-Type"] = "application/json";
        request.headers["X-CSRFToken"] = this.config.csrf_token;
      }
      try {
        const response = await fetch(url, request);
        const body = await response.json();
        return response.ok ? { payment: body } : { http: response.status, ...body.errors[0] };
      } catch {
        return {};
      }
    }

    async pay() {
      if (this.dataset.step !== "phone") return;
      const phone = this.phone.value.trim();
      if (this.attempt?.phone !== phone) this.attempt = { phone, idempotency_key: randomKey() };
      this.show("sending", "sending");
      const reply = await this.call("initiate", { ...this.config.order, ...this.attempt });
      // After a lost reply the key is kept, so trying again finds the same payment.
      if (reply.payment || reply.http === 502) this.attempt = null;
      if (reply.payment) return this.follow(reply.payment);
      this.show("phone");
      this.complain(this.reasonFor(reply));
    }

    reasonFor(reply) {
      if (reply.attr === "phone") return "phone";
      if (isSignedOut(reply)) return "signed_out";
      if (reply.code in this.config.messages) return reply.code;
      return reply.http < 500 ? "stale" : "trouble";
    }

    follow(payment) {
      this.following = payment.ecommerce_id;
      this.apply(payment);
      this.pollLater(payment.ecommerce_id);
    }

    pollLater(id) {
      if (id && id === this.following) setTimeout(() => this.poll(id), POLL_MS);
    }

    async poll(id) {
      if (id !== this.following) return;
      let reply = await this.call("status", { ecommerce_id: id });
      if (reply.payment) this.apply(reply.payment);
      if (reply.payment?.status === "CONFIRM" && id === this.following) {
        reply = await this.call("authorize", { ecommerce_id: id });
        if (reply.payment) this.apply(reply.payment);
      }
      // Anything else is no verdict: the next poll tells.
      const isStuck = isSignedOut(reply) || reply.http === 404 || reply.code === "payment_in_review";
      if (isStuck && id === this.following) {
        this.following = undefined;
        this.show("stuck", this.reasonFor(reply));
      }
      this.pollLater(id);
    }

    async cancel() {
      const id = this.following;
      this.complain();
      const reply = await this.call("cancel", { ecommerce_id: id });
      if (reply.payment) this.apply(reply.payment);
      else if (id === this.following && reply.code !== "payment_already_paid") {
        this.complain("cancel_failed");
      }
    }

    apply(payment) {
      if (payment.ecommerce_id !== this.following) return; // A late reply about an ended payment.
      const { ecommerce_id, reference_number, status } = payment;
      if (status === "OPEN") return this.show("waiting", "waiting");
      if (status === "CONFIRM") return this.show("waiting", "confirmed");
      this.following = undefined;
      if (!this.dialog.open) this.dialog.showModal();
      if (status === "COMPLETED") {
        this.show("done", "done");
        this.reference.querySelector("strong").textContent = reference_number;
        this.reference.hidden = !reference_number;
        this.leave(this.config.success_url, { reference_number, ecommerce_id });
      } else {
        this.show("ended", status === "EXPIRED" ? "expired" : "cancelled");
        this.leave(this.config.failure_url, { ecommerce_id, status });
      }
    }

    leave(address, facts) {
      if (!address) return;
      const url = new URL(address, location.href);
      for (const [name, value] of Object.entries(facts)) url.searchParams.set(name, value ?? "");
      const step = this.dataset.step;
      // Unless the buyer has chosen to try again meanwhile.
      setTimeout(() => step === this.dataset.step && location.assign(url), READING_MS);
    }
  }

  customElements.define("athm-button", AthmButton);
})();
