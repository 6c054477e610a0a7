"""Forecasting SOH from a run of charges."""

from battbench import Task

TASKS: list[Task] = []
