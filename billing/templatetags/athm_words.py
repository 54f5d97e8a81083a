"""The button's words. Not gettext: `lang` must hold whatever languages the host project has."""

# Each is (English, Spanish, Portuguese).
_LABELS = {
    "pay_with": ("Pay with ATH Móvil", "Pagar con ATH Móvil", "Pagar com ATH Móvil"),
    "unavailable": (
        "This purchase is not available.",
        "Esta compra no está disponible.",
        "Esta compra não está disponível.",
    ),
    "subtotal": ("Subtotal", "Subtotal", "Subtotal"),
    "discount": ("Discount", "Descuento", "Desconto"),
    "tax": ("Tax", "Impuesto", "Imposto"),
    "total": ("Total", "Total", "Total"),
    "phone": (
        "Your ATH Móvil phone number",
        "Tu número de teléfono de ATH Móvil",
        "Seu telefone do ATH Móvil",
    ),
    "pay": ("Pay", "Pagar", "Pagar"),
    "close": ("Close", "Cerrar", "Fechar"),
    "cancel": ("Cancel payment", "Cancelar pago", "Cancelar pagamento"),
    "retry": ("Try again", "Intentar de nuevo", "Tentar novamente"),
    "reference": ("Reference number", "Número de referencia", "Número de referência"),
}
# What the script announces: by its own steps, and by the API's error codes.
_MESSAGES = {
    "sending": (
        "Sending the request to your phone…",
        "Enviando la solicitud a tu teléfono…",
        "Enviando a solicitação para o seu celular…",
    ),
    "waiting": (
        "Open the ATH Móvil app and confirm the payment. You have up to 10 minutes.",
        "Abre la aplicación ATH Móvil y confirma el pago. Tienes hasta 10 minutos.",
        "Abra o aplicativo ATH Móvil e confirme o pagamento. Você tem até 10 minutos.",
    ),
    "confirmed": (
        "Confirmed. Completing your payment…",
        "Confirmado. Completando tu pago…",
        "Confirmado. Concluindo o seu pagamento…",
    ),
    "done": (
        "Payment complete. Thank you!",
        "Pago completado. ¡Gracias!",
        "Pagamento concluído. Obrigado!",
    ),
    "cancelled": (
        "The payment was cancelled or declined. You were not charged.",
        "El pago fue cancelado o rechazado. No se te cobró.",
        "O pagamento foi cancelado ou recusado. Nada foi cobrado.",
    ),
    "expired": (
        "Time ran out. You were not charged.",
        "Se agotó el tiempo. No se te cobró.",
        "O tempo acabou. Nada foi cobrado.",
    ),
    "cancel_failed": (
        "The payment could not be cancelled. Try again.",
        "No se pudo cancelar el pago. Inténtalo de nuevo.",
        "Não foi possível cancelar o pagamento. Tente novamente.",
    ),
    "phone": (
        "Enter the ten-digit phone number of your ATH Móvil account.",
        "Escribe el número de diez dígitos de tu cuenta de ATH Móvil.",
        "Digite o telefone de dez dígitos da sua conta ATH Móvil.",
    ),
    "signed_out": (
        "Sign in and reload this page to continue.",
        "Inicia sesión y recarga esta página para continuar.",
        "Entre na sua conta e recarregue esta página para continuar.",
    ),
    "trouble": (
        "ATH Móvil could not be reached. Try again shortly.",
        "No se pudo conectar con ATH Móvil. Inténtalo de nuevo en un momento.",
        "Não foi possível acessar o ATH Móvil. Tente novamente em instantes.",
    ),
    "stale": (
        "This order has changed. Reload the page.",
        "Esta orden cambió. Recarga la página.",
        "Este pedido mudou. Recarregue a página.",
    ),
    "throttled": (
        "Too many tries. Wait a minute.",
        "Demasiados intentos. Espera un minuto.",
        "Tentativas demais. Aguarde um minuto.",
    ),
    "intent_already_paid": (
        "This order has already been paid.",
        "Esta orden ya fue pagada.",
        "Este pedido já foi pago.",
    ),
    "payment_in_review": (
        "We need to review this payment. Please do not pay again.",
        "Tenemos que revisar este pago. Por favor, no pagues de nuevo.",
        "Precisamos verificar este pagamento. Por favor, não pague de novo.",
    ),
}
LANGUAGES = ("en", "es", "pt")


def words_in(language: str) -> dict[str, dict[str, str]]:
    column = LANGUAGES.index(language)
    return {
        "labels": {name: texts[column] for name, texts in _LABELS.items()},
        "messages": {name: texts[column] for name, texts in _MESSAGES.items()},
    }
