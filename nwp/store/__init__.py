"""The store: a Zarr folder that holds the samples of a campaign.

Many processes may use one store at once, and any of them may be killed at any time without harm to
what is stored. Start with `store.py`, whose `Store` reads and writes samples. Then `layout.py`
explains the files on disk, `extension.py` how they grow, and `lease.py` how writers take turns.
`one_model.py` keeps a store to one model, and `migrations.py` has all that older formats need.

These words are used throughout:

- To *extend* a store is to add ensembles, planned samples or variables to it.
- A *live* store is laid out exactly as nwp made it, so nwp may write to it. Anything else that
  holds its samples, such as a zip archive or a subset saved by xarray, is a read-only *copy*.
- A sample is *complete* once it has the completion variable, `energy`, which is written last.
"""
