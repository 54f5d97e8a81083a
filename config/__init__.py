"""The standalone project: its settings, its entry points, and the classes that they name.

Deployments hold the dotted paths of the modules at this level, so these modules do not move.
"""
