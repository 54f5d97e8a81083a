// Runs in /shop/card/, beside Mercado Pago's SDK. cards.js calls it from the page around.

const SPANISH_LOCALE = "es-PE";

window.mountBrick = ({ publicKey, language, amount, email, onResize, ...callbacks }) => {
  document.documentElement.lang = language === "es" ? "es" : "en";
  new ResizeObserver(() => onResize(document.body.offsetHeight)).observe(document.body);
  const sdk = new window.MercadoPago(publicKey, {
    // The Brick has neither Persian nor French.
    locale: language === "es" ? SPANISH_LOCALE : "en-US",
    // For the inline script with which the SDK screens for fraud.
    deviceProfileCspNonce: document.querySelector("script[nonce]").nonce,
  });
  const theme = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "default";
  return sdk.bricks().create("cardPayment", "brick", {
    initialization: { amount, payer: { email } },
    customization: { visual: { style: { theme } } },
    callbacks,
  });
};
