"""The functions that a user brings: own weights, own graphs and own observables.

Start with `function.py`, whose `UserFunction` calls such a function and explains its failures.
`loading.py` finds the function that a campaign file names, and `shipping.py` packs it for Dask
workers. A store never turns its record of a function back into code, so a function runs only if the
user has handed it over in this process.
"""
