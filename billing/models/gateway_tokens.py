from django.db import models


class GatewayToken(models.Model):
    """A gateway's renewed OAuth tokens, encrypted. No screen, export or log shows them."""

    gateway = models.CharField(primary_key=True, max_length=32)
    origin = models.CharField(max_length=64)  # A hash of the pair in the settings.
    access_token = models.TextField(editable=False)
    refresh_token = models.TextField(editable=False)
    renewed_at = models.DateTimeField(auto_now=True)

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return self.gateway
