"""The button's words. Not gettext: `lang` must hold whatever languages the host project has."""

# Each is (English, Spanish).
_LABELS = {
    "pay_with": ("Pay with ATH Móvil", "Pagar con ATH Móvil"),
    "unavailable": ("This purchase is not available.", "Esta compra no está disponible."),
    "subtotal": ("Subtotal", "Subtotal"),
    "discount": ("Discount", "Descuento"),
    "tax": ("Tax", "Impuesto"),
    "total": ("Total", "Total"),
    "phone": ("Your ATH Móvil phone number", "Tu número de teléfono de ATH Móvil"),
    "pay": ("Pay", "Pagar"),
    "close": ("Close", "Cerrar"),
    "cancel": ("Cancel payment", "Cancelar pago"),
    "retry": ("Try again", "Intentar de nuevo"),
    "reference": ("Reference number", "Número de referencia"),
}
# What the script announces: by its own steps, and by the API's error codes.
_MESSAGES = {
    "sending": ("Sending the request to your phone…", "Enviando la solicitud a tu teléfono…"),
    "waiting": (
        "Open the ATH Móvil app and confirm the payment. You have up to 10 minutes.",
        "Abre la aplicación ATH Móvil y confirma el pago. Tienes hasta 10 minutos.",
    ),
    "confirmed": ("Confirmed. Completing your payment…", "Confirmado. Completando tu pago…"),
    "done": ("Payment complete. Thank you!", "Pago completado. ¡Gracias!"),
    "cancelled": (
        "The payment was cancelled or declined. You were not charged.",
        "El pago fue cancelado o rechazado. No se te cobró.",
    ),
    "expired": (
        "Time ran out. You were not charged.",
        "Se agotó el tiempo. No se te cobró.",
    ),
    "cancel_failed": (
        "The payment could not be cancelled. Try again.",
        "No se pudo cancelar el pago. Inténtalo de nuevo.",
    ),
    "phone": (
        "Enter the ten-digit phone number of your ATH Móvil account.",
        "Escribe el número de diez dígitos de tu cuenta de ATH Móvil.",
    ),
    "signed_out": (
        "Sign in and reload this page to continue.",
        "Inicia sesión y recarga esta página para continuar.",
    ),
    "trouble": (
        "ATH Móvil could not be reached. Try again shortly.",
        "No se pudo conectar con ATH Móvil. Inténtalo de nuevo en un momento.",
    ),
    "stale": (
        "This order has changed. Reload the page.",
        "Esta orden cambió. Recarga la página.",
    ),
    "throttled": (
        "Too many tries. Wait a minute.",
        "Demasiados intentos. Espera un minuto.",
    ),
    "intent_already_paid": ("This order has already been paid.", "Esta orden ya fue pagada."),
    "payment_in_review": (
        "We need to review this payment. Please do not pay again.",
        "Tenemos que revisar este pago. Por favor, no pagues de nuevo.",
    ),
}
LANGUAGES = ("en", "es")


def words_in(language: str) -> dict[str, dict[str, str]]:
    column = LANGUAGES.index(language)
    return {
        "labels": {name: texts[column] for name, texts in _LABELS.items()},
        "messages": {name: texts[column] for name, texts in _MESSAGES.items()},
    }
