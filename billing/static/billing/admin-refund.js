// An amount that was typed and not previewed is not the one that the red button would refund.
const amount = document.getElementById("id_amount");
const confirmation = document.getElementById("refund-confirm");

if (amount && confirmation) {
  const update = () => {
    const isStale = amount.value !== amount.defaultValue;
    confirmation.querySelector("button").disabled = isStale;
    document.getElementById("refund-stale").hidden = !isStale;
  };
  amount.addEventListener("input", update);
  window.addEventListener("pageshow", update);
}
