from accounts import views
from billing.api.routing import route

app_name = "accounts"
urlpatterns = [
    route("accounts/register/", views.Register.as_view(), name="register"),
    route("accounts/token/", views.SignIn.as_view(), name="token"),
    route("accounts/token/refresh/", views.Refresh.as_view(), name="token-refresh"),
    route("accounts/logout/", views.Logout.as_view(), name="logout"),
    route("accounts/me/", views.Me.as_view(), name="me"),
    route("accounts/email/change/", views.EmailChange.as_view(), name="email-change"),
    route("accounts/email/verify/", views.EmailVerify.as_view(), name="email-verify"),
    route("accounts/email/resend/", views.EmailResend.as_view(), name="email-resend"),
    route("accounts/password/change/", views.PasswordChange.as_view(), name="password-change"),
    route("accounts/password/reset/", views.PasswordReset.as_view(), name="password-reset"),
    route(
        "accounts/password/reset/confirm/",
        views.PasswordResetConfirm.as_view(),
        name="password-reset-confirm",
    ),
]
