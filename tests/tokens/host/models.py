import uuid

from django.contrib.auth.base_user import AbstractBaseUser
from django.db import models


class Member(AbstractBaseUser):
    key = models.UUIDField(primary_key=True, default=uuid.uuid4, db_column="Member Key")
    name = models.CharField(max_length=20, unique=True)

    USERNAME_FIELD = "name"
