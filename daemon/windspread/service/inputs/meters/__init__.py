"""Meters: samples from a plant's own topics become actuals.

`adapter` runs a `child` process for each fleet. There, each message goes to the `journal` and then to `fleet`, which
reads it (`payloads`, `sparkplug`) and adds its sample to a source's `series`. `sites` closes and sums the intervals.
"""
