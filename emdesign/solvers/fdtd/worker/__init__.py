"""The part that runs in Meep's interpreter: only Meep, NumPy and the standard library.

These modules import each other relatively, and `script.py` joins them into one stand-alone file,
so their top-level names must differ. Inputs and results are SI and exp(+jωt).
"""
