import os
import uuid

from django.contrib.auth.base_user import AbstractBaseUser
from django.db import models

KEYS = {
    "integer": models.AutoField(primary_key=True),
    "uuid": models.UUIDField(primary_key=True, default=uuid.uuid4),
    "text": models.CharField(primary_key=True, max_length=40),
}


class Member(AbstractBaseUser):
    key = KEYS[os.environ["HOST_KEY"]]
    name = models.CharField(max_length=20, unique=True)

    USERNAME_FIELD = "name"


class Visitor(Member):
    class Meta:
        proxy = True
