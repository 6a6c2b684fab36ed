"""`python -m nwp` is the `nwp` command."""

from nwp.cli.main import main

if __name__ == "__main__":
    main()
