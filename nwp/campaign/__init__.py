"""Campaigns: reading a campaign file, and computing its samples into a store with Dask.

A *run* is one call of `nwp campaign run` or `nwp.run_campaign`. Its own process is the *driver*.
The driver finds the samples that the store lacks, cuts them into *work units* of a few seconds, and
submits each unit to Dask as a *job*. A sample depends only on the settings, its ensemble and its
number, so computing it twice is harmless. That is how every failure is handled: work that may have
been lost is simply submitted again.

Start with `run.py`, the driver's main loop, and then `task.py`, which is what a worker does.
"""
