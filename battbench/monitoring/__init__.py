"""Fitted models watching a cell in service.

``sources`` -> ``feeds`` -> ``watch`` (``estimates``, ``alerts``, ``packs``, ``days``) -> ``session`` -> ``table``
"""
