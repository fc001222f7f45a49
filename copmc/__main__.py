"""`python -m copmc` is the `copmc` command."""

from copmc.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
