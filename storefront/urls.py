from django.urls import path

from billing.api.routing import route
from storefront import views

app_name = "storefront"
urlpatterns = [
    path("", views.shop, name="shop"),
    route("shop/card/", views.card_frame, name="card-frame"),
]
