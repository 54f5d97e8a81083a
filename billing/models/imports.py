from django.db import models


class ImportedId(models.Model):
    """Says for ever that a customer id has been imported.

    It has no link to the customer and holds only digests, so it can outlive their erasure. An old
    file then cannot bring back the person or their tokens.
    """

    id_digest = models.CharField(max_length=64, primary_key=True)
    balance_digest = models.CharField(max_length=64, blank=True)  # Empty if nothing was granted.

    def __str__(self) -> str:
        return self.id_digest
