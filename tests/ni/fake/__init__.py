"""A fake NI-DAQmx C library, behind the real nidaqmx package.

It proves that the calls are right and in order. How devices behave is modelled from NI's documentation.
"""
