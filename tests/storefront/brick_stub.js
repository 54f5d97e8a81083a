// Stands in for Mercado Pago's SDK: the documented calls, plus inline style and script like its own.
window.MercadoPago = class {
  constructor(publicKey, options) {
    window.seen = { publicKey, locale: options.locale };
    const script = document.createElement("script");
    script.nonce = options.deviceProfileCspNonce;
    script.textContent = "window.seen.screened = true; MP_DEVICE_SESSION_ID = 'armor.7'";
    const style = document.createElement("style");
    style.textContent = "#brick { height: 400px }";
    document.head.append(script, style);
  }

  bricks() {
    return {
      async create(brick, target, { initialization, customization, callbacks }) {
        Object.assign(window.seen, { brick, initialization, methods: customization.paymentMethods });
        const token = Object.assign(document.createElement("input"), { ariaLabel: "Token" });
        const button = Object.assign(document.createElement("button"), { textContent: "Send" });
        button.onclick = () => {
          button.disabled = true;
          const card = {
            token: token.value,
            issuer_id: "310",
            payment_method_id: "master",
            transaction_amount: initialization.amount,
            installments: 3,
            payment_method_option_id: null,
            processing_mode: null,
            payer: { ...initialization.payer, identification: { type: "DNI", number: "12345678" } },
          };
          callbacks.onSubmit(card, { paymentTypeId: "credit_card" }).catch(() => (button.disabled = false));
        };
        document.getElementById(target).append(token, button);
        callbacks.onReady();
        return { unmount() {} };
      },
    };
  }
};
