"""Charging policies on the simulated cell."""
