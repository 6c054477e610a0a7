"""Fitted models at work on a log."""
