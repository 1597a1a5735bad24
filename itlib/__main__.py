"""``python -m itlib`` is the same as the command ``itlib``."""

from itlib._cli import main

if __name__ == "__main__":
    raise SystemExit(main())
