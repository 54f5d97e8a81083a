from django import template

from billing import formats

register = template.Library()
register.filter(formats.money)
register.filter(formats.quantity)
register.filter(formats.day)
register.filter(formats.digits)
