"""The edge profiles."""

from battbench import HardwareProfile

PROFILES: list[HardwareProfile] = []
