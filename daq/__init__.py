"""Data acquisition devices, drive signals and safety limits, all in volts."""
