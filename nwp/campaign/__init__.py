"""Campaign files, stores, and the runs that fill them."""
