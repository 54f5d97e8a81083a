// The buyer's company name, address and tax number, which receipts show.

import { call } from "./api.js";
import { h, put } from "./dom.js";
import { field, form } from "./forms.js";
import { t } from "./text.js";

const AUTOCOMPLETE = { company: "organization", address: "street-address", tax_id: "off" };

/** `save` sends what was changed, and nothing if nothing was. */
export function companyForm(selector, customer) {
  const status = h("p.notice.good", { role: "status" });
  const fields = Object.entries(AUTOCOMPLETE).map(([name, autocomplete]) =>
    field(t(`company.${name}`), { name, autocomplete, value: customer[name], required: false, maxlength: 200, dir: "auto" }));
  const inputs = fields.map((entry) => entry.querySelector("input"));

  async function save() {
    const changed = inputs.filter((input) => input.value !== input.defaultValue).map(({ name, value }) => [name, value]);
    if (!changed.length) return;
    const body = Object.fromEntries(changed);
    await call("/billing/customer/", { method: "PATCH", body });
    for (const input of inputs) input.defaultValue = body[input.name] ?? input.defaultValue;
  }

  const submit = () => save().then(() => put(status, t("company.saved")));
  const element = h(selector, { oninput: () => put(status) }, h("summary", t("company.title")),
    form([h("p.muted.fine", t("company.lead")), fields, status], h("button.button", t("company.save")), submit));
  return { element, save };
}
