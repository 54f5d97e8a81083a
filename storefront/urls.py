from django.urls import path

from storefront import views

app_name = "storefront"
urlpatterns = [
    path("", views.shop, name="shop"),
    path("shop/card/", views.card_frame, name="card-frame"),
]
