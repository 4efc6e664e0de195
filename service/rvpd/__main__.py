"""`python -m rvpd` is the `rvpsim` command."""

from rvpd.cli.main import main

if __name__ == "__main__":
    main()
