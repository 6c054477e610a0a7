"""Finished cycles from a log that is still being written, read by the code that imports one.

bytes -> ``reader`` -> ``parsing`` -> ``ordering`` -> ``cutting`` -> ``measuring`` -> Cell

Until a cycle has finished, ``start`` imports all that has come, and learns the log's ``dialect`` from it.
Each stage is a dataclass of plain values, whose size does not grow with the log, so that it can be stored and go on.
What a stage gives does not depend on how the bytes were cut into blocks.

A cycle is finished three rows into the next. Without cycle numbers, it is finished once the next charge has passed a
tenth of the nominal capacity, or the state of charge leaps by 10 points.

A stream differs from a file only where it cannot see ahead: a swing counts from 10% of the nominal capacity, a timer
must start again from under 600 s, and summer time ends only at night.
"""
