"""``python -m skgrowth``."""

from skgrowth.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
