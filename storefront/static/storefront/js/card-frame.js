// Runs in /shop/card/, beside Mercado Pago's SDK. cards.js calls it from the page around.

/** The country's own for its readers. The Brick has neither Persian nor French. */
function localeFor(country, language) {
  if (language === "pt-br") return "pt-BR";
  return language === "es" ? country : "en-US";
}

window.mountBrick = ({ gateway, language, amount, email, onResize, ...callbacks }) => {
  const locale = localeFor(gateway.locale, language);
  document.documentElement.lang = locale;
  new ResizeObserver(() => onResize(document.body.offsetHeight)).observe(document.body);
  const sdk = new window.MercadoPago(gateway.public_key, {
    locale,
    // For the inline script with which the SDK screens for fraud.
    deviceProfileCspNonce: document.querySelector("script[nonce]").nonce,
  });
  const theme = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "default";
  const cap = gateway.max_installments && { paymentMethods: { maxInstallments: gateway.max_installments } };
  return sdk.bricks().create("cardPayment", "brick", {
    initialization: { amount, payer: { email } },
    customization: { visual: { style: { theme } }, ...cap },
    callbacks,
  });
};
